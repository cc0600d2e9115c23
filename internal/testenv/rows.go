package testenv

import "math/rand/v2"

// Words returns count synthetic strings. Those of key true and key
// false draw their letters from overlapping alphabets, so a model can tell most
// of them apart. They are long enough not to repeat, within a seed or across seeds.
func Words(count int, key bool, seed uint64) [][]byte {
	alphabet := "abcdefghijklmn"
	if key {
		alphabet = "defghijklmnopq"
	}
	random, words := rand.New(rand.NewPCG(seed, uint64(alphabet[0]))), make([][]byte, count)
	for i := range words {
		for range 14 + random.IntN(10) {
			words[i] = append(words[i], alphabet[random.IntN(len(alphabet))])
		}
	}
	return words
}
