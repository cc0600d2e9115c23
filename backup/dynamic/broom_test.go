package dynamic

import (
	"testing"
	"unsafe"

	"pgregory.net/rapid"

	"github.com/bfl/bfl/internal/testenv"
)

// checkBroom compares the packed entries with the remote store.
func checkBroom(t rapid.TB, f *broom) {
	t.Helper()
	for i, owners := range f.owners {
		b := &f.blocks[i]
		if int(b.entries) != len(owners) {
			t.Fatalf("%d entries for %d owners", b.entries, len(owners))
		}
		for entry, owner := range owners {
			h := f.hash(owner)
			first, end := b.run(h.quotient)
			if h.block != i || entry < first || entry >= end {
				t.Fatalf("entry %d is not under its owner's quotient", entry)
			}
			for other := first; other < end; other++ {
				if begins := b.remainder(other) == h.remainder && b.prefix(other).begins(h.tail); begins != (other == entry) {
					t.Fatalf("entry %d begins the hash of entry %d: %v", other, entry, begins)
				}
			}
		}
	}
}

func TestBroomStaysPrefixFreeAndRepairsAtOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		capacity := rapid.IntRange(0, 700).Draw(t, "capacity")
		f := newBroom(config(capacity, rapid.SampledFrom(rates[:4]).Draw(t, "rate"), rapid.Int().Draw(t, "secret")))
		for i := range capacity {
			if err := f.Insert(item(0, i)); err != nil {
				t.Fatal(err)
			}
			stranger := item(strangers, i%100)
			if f.Adapt(stranger); f.Contains(stranger) {
				t.Fatalf("%x still passes", stranger)
			}
		}
		checkBroom(t, f)
	})
}

func TestFrontierBoundsTheAdaptivityBits(t *testing.T) {
	const keys, rate, rounds, queries = 400, 0.25, 10, 10_000
	attack := func(f Filter, report func([]byte)) (bitsPerKey []float64) {
		for round := range rounds {
			for i := range queries {
				report(item(strangers+round, i))
			}
			bitsPerKey = append(bitsPerKey, float64(f.Space().Adaptive)/keys)
		}
		requireKeys(t, f, 1, keys)
		return bitsPerKey
	}

	// A key keeps its bits for one phase of keys/4 repairs, each of two bits on
	// average, stored twice over: under 1 bit a key. The quarter of the keys that
	// share a remainder add about 1 more.
	swept := filled(t, Broom, keys, rate, 1).(*broom)
	for round, bits := range attack(swept, swept.Adapt) {
		if bits > 2.5 {
			t.Errorf("round %d: %.2f adaptivity bits a key", round, bits)
		}
	}
	if swept.phase < 100 {
		t.Errorf("the attack lasted only %d phases", swept.phase)
	}
	checkBroom(t, swept)

	// Without the frontier, a key needs log2 of the queries that met it.
	unswept := filled(t, Broom, keys, rate, 1).(*broom)
	grown := attack(unswept, func(key []byte) { unswept.separate(unswept.hash(unswept.prf.Sum(key))) })
	for round := 1; round < rounds; round++ {
		if grown[round] <= grown[round-1] {
			t.Errorf("without the frontier the bits stopped growing: %.2f", grown)
		}
	}
	if grown[rounds-1] < 10 {
		t.Errorf("without the frontier: only %.2f bits a key", grown)
	}
}

// The frontier forgets repairs, so old false positives must come back no more
// often than strangers pass.
func TestBroomKeepsItsRateOnOldFalsePositives(t *testing.T) {
	const rate = 0.1
	for _, keys := range []int{1, 5, 300} {
		f := filled(t, Broom, keys, rate, 1)
		var old [][]byte
		for i := 0; len(old) < 1000; i++ {
			if query := item(strangers, i); f.Contains(query) {
				f.Adapt(query)
				old = append(old, query)
			}
		}
		hits, trials := 0, 20*len(old)
		for i := range trials {
			if query := old[i%len(old)]; f.Contains(query) {
				f.Adapt(query)
				hits++
			}
		}
		testenv.AtMost(t, "replayed false positives", hits, trials, rate)
	}
}

func TestBlockHeaderIsCountedInFull(t *testing.T) {
	if size := 8 * unsafe.Sizeof(block{}); size > blockHeaderBits {
		t.Errorf("a block's header takes %d bits, and %d are counted", size, blockHeaderBits)
	}
}
