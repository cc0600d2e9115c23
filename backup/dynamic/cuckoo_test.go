package dynamic

import (
	"bytes"
	"errors"
	"testing"

	"pgregory.net/rapid"

	"github.com/bfl/bfl/internal/testenv"
)

func TestCuckooLosesNothingWhenNoChainOfMovesExists(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := newCuckoo(config(rapid.IntRange(0, 100).Draw(t, "capacity"), 0.01, rapid.Int().Draw(t, "secret")))
		offered := len(f.owners) + 10
		f.room = offered // so that only the table can refuse
		var keys [][]byte
		for i := range offered {
			before := f.Reveal()
			if err := f.Insert(item(0, i)); err == nil {
				keys = append(keys, item(0, i))
			} else if !errors.Is(err, ErrFull) || !bytes.Equal(before, f.Reveal()) {
				t.Fatalf("a refusal (%v) changed the table", err)
			}
		}
		if len(keys) > len(f.owners) {
			t.Fatalf("%d keys in %d cells", len(keys), len(f.owners))
		}
		for _, key := range keys {
			if !f.Contains(key) {
				t.Fatalf("%x answers false", key)
			}
		}
	})
}

func TestCuckooRepairsAFalsePositive(t *testing.T) {
	const rate, trials = 0.05, 2000
	f := filled(t, AdaptiveCuckoo, 300, rate, 1)
	space, survivors := f.Space(), 0
	for i, found := 0, 0; found < trials; i++ {
		if query := item(strangers, i); f.Contains(query) {
			found++
			if f.Adapt(query); f.Contains(query) {
				survivors++
			}
		}
	}
	testenv.AtMost(t, "false positives that outlive a repair", survivors, trials, rate)
	if f.Space() != space {
		t.Errorf("repairs changed the space from %+v to %+v", space, f.Space())
	}
	requireKeys(t, f, 1, 300)
}
