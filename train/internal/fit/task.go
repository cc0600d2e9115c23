// Package fit is what the trainers share: the examples to fit, and the judge that
// sizes a filter around a model.
package fit

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/bfl/bfl/models"
)

// An Example is a normalised string with its values, if any.
type Example struct {
	Key    []byte
	Values []models.Value
}

// A Trainer fits models of one kind and passes each to Task.Try. Its models must
// depend on the Task alone, not on timing or the number of threads.
type Trainer func(ctx context.Context, task *Task) error

// A Task is the input of the trainers, and collects their models.
type Task struct {
	// Keys and NonKeys are for fitting. Neither is empty, and both are in
	// pseudorandom order, so any prefix is a fair sample.
	Keys, NonKeys []Example
	// Columns describes the examples' values.
	Columns []models.Column
	Seed    uint64
	// Rival is the size that a faster kind has reached, or 0 if the kinds do not
	// compete. A trainer must try one model, and should stop once it is Hopeless.
	Rival float64
	Judge *Judge
	// Tried, if set, is called after each Try.
	Tried func()

	mutex      sync.Mutex
	candidates []Candidate
}

// A Candidate is a model with the size of the filter around it.
type Candidate struct {
	Model  models.Model // nil for none
	Detail string       // such as "2,4-grams, 4096 weights"
	Effort float64      // rough nanoseconds of scoring a query, from the model's shape
	Bytes  float64
}

// Try enters a model, and returns the estimated size of its whole file in bytes.
// It is safe for concurrent use.
func (t *Task) Try(model models.Model, detail string, effort float64) float64 {
	candidate := Candidate{model, detail, effort, t.Judge.Estimate(model)}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.candidates = append(t.candidates, candidate)
	if t.Tried != nil {
		t.Tried()
	}
	return candidate.Bytes
}

// Candidates lists what has been tried, smallest first.
func (t *Task) Candidates() []Candidate {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return slices.SortedFunc(slices.Values(t.candidates), func(a, b Candidate) int {
		return cmp.Or(cmp.Compare(a.Bytes, b.Bytes), cmp.Compare(a.Effort, b.Effort), cmp.Compare(a.Detail, b.Detail))
	})
}

// tie is how much smaller a slower model has to be, and wideTie one that is over
// four times as slow.
const tie, wideTie = 1.02, 1.025

// Hopeless reports whether a kind that has reached size, and could at best shrink
// by the share gain, would still lose to the Rival.
func (t *Task) Hopeless(size, gain float64) bool { return t.Rival > 0 && tie*size*(1-gain) >= t.Rival }

// TryEncoded is Try for a model in its stored form, which is all that queries see.
func (t *Task) TryEncoded(kind string, encoded []byte, detail string, effort float64) (float64, error) {
	model, err := models.Decode(kind, encoded)
	if err != nil {
		return 0, err
	}
	return t.Try(model, detail, effort), nil
}

// Winner returns the fastest candidate within about 2% of the smallest.
func (t *Task) Winner() Candidate {
	candidates := t.Candidates()
	winner := candidates[0]
	for _, c := range candidates {
		allowed := tie
		if candidates[0].Effort > 4*c.Effort {
			allowed = wideTie
		}
		if c.Bytes <= allowed*candidates[0].Bytes && c.Effort < winner.Effort {
			winner = c
		}
	}
	return winner
}

// Parallel runs job for 0 to count−1 on every core, until one fails.
func Parallel(ctx context.Context, count int, job func(i int) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range count {
		group.Go(func() error {
			if err := running.Err(); err != nil {
				return err
			}
			return job(i)
		})
	}
	return group.Wait()
}
