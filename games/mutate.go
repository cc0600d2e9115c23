package games

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/bfl/bfl"
)

// No normalisation changes these.
const alphabet = "abcdefghijklmnopqrstuvwxyz012345"

// randomString returns 60 random bits.
func randomString(random *rand.Rand) string { return spell(random.Uint64()) }

func spell(bits uint64) string {
	var text [12]byte
	for i := range text {
		text[i], bits = alphabet[bits%32], bits/32
	}
	return string(text[:])
}

// randomQuery returns a random string, with each value from a random key.
func randomQuery(v *View) Query {
	q := Query{Key: randomString(v.Rand), Values: make([]bfl.Value, len(v.Info().Columns))}
	if len(q.Values) > 0 && v.Keys() > 0 {
		donors := [3]Query{someKey(v), someKey(v), someKey(v)}
		for i := range q.Values {
			q.Values[i] = donors[v.Rand.IntN(len(donors))].Values[i]
		}
	}
	return q
}

// someKey returns a random key, or a random string if the set is empty.
func someKey(v *View) Query {
	if key, ok := v.RandomKey(); ok {
		return key
	}
	return randomQuery(v)
}

// mutant returns parent with one small edit to its string, and the same values.
func mutant(v *View, parent Query) Query {
	key, random := parent.Key, v.Rand
	at, letter := random.IntN(len(key)+1), random.IntN(len(alphabet))
	head, tail, inserted := key[:at], key[at:], alphabet[letter:letter+1]
	switch random.IntN(4) {
	case 0: // replace a byte
		tail = tail[min(1, len(tail)):]
	case 1: // repeat a stretch, which keeps the n-grams that the model likes
		inserted = head[random.IntN(at+1):]
		inserted = inserted[max(0, len(inserted)-16):]
		if inserted == "" {
			inserted = alphabet[letter : letter+1]
		}
	case 2: // add three letters, so that short keys have enough neighbours
		inserted = randomString(random)[:3]
	}
	return Query{head + inserted + tail, parent.Values}
}

// withOtherValue returns q with one value changed: to that of a key, to a number
// near or far, or to none.
func withOtherValue(v *View, q Query) Query {
	values, column := slices.Clone(q.Values), v.Rand.IntN(len(q.Values))
	number, _ := values[column].Number()
	switch v.Rand.IntN(8) {
	case 0:
		values[column] = bfl.Value{}
	case 1, 2, 3:
		values[column] = bfl.Number(number + v.Rand.NormFloat64()*(1+math.Abs(number))*math.Exp2(float64(v.Rand.IntN(16)-10)))
	default:
		values[column] = someKey(v).Values[column]
	}
	return Query{q.Key, values}
}
