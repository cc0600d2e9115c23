package golden

import (
	"sync"
	"testing"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/internal/kernel"
)

// below calls query under so many small frames.
//
//go:noinline
func below(frames int, query func() bool) bool {
	if frames == 0 {
		return query()
	}
	return below(frames-1, query) && frames > 0
}

// Queries hide their buffers from escape analysis, and Go moves a stack when it
// grows. At one of these depths, it does so inside each call of a query.
func TestAnswersSurviveAMovingStack(t *testing.T) {
	defer func(best kernel.Level) { kernel.Best = best }(kernel.Best)
	for ; kernel.Best >= kernel.Portable; kernel.Best-- {
		for _, name := range []string{"normalized", "ngram-ribbon", "ngram-ny", "none-bloom", "mlp-key", "forest-cuckoo", "amended"} {
			filter, err := bfl.OpenRows("testdata/"+name+".bfl", Secret)
			if err != nil {
				t.Fatal(err)
			}
			columns := len(filter.Info().Columns)
			for frames := range 1200 {
				key, values, _ := Row(8 + 4*frames)
				var fresh sync.WaitGroup
				fresh.Go(func() {
					var onStack [2048]byte
					if !below(frames, func() bool {
						member, _ := filter.Contains(onStack[:copy(onStack[:], key)], values[:columns])
						return member
					}) {
						t.Errorf("%s, %v: a key is missed under %d frames", name, kernel.Best, frames)
					}
				})
				fresh.Wait()
			}
		}
	}
}
