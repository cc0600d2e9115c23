// Package logistic fits the ngram model: logistic regression on hashed byte
// n-grams, quantised to a few bits a weight.
package logistic

import (
	"context"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/bfl/bfl/internal/ngram"
	"github.com/bfl/bfl/train/internal/fit"
)

// Larger tables leave the CPU's nearest caches, and a bounded sample cannot fill them.
const maxTableBits = 17

type shape struct {
	orders                ngram.Orders
	tableBits, weightBits uint
}

// Train searches for the shape that gives the smallest file: first the table's
// size, then the n-gram orders, then the bits of a weight.
func Train(ctx context.Context, task *fit.Task) error {
	s := search{task: task, lessons: task.Lessons(math.MaxInt, maxEpochBytes), sizes: map[shape]float64{}}
	// A good table takes about a fifth of a bit for each key, within a few doublings.
	guess := uint(min(max(bits.Len64(uint64(task.Judge.SetSize))-4, ngram.MinTableBits+1), maxTableBits-1))
	s.best = shape{0b1010, guess, 3}
	if err := s.try(ctx, s.best, s.best.resized(-1)); err != nil {
		return err
	}
	if err := s.climb(ctx); err != nil {
		return err
	}
	others := []shape{{0b0001, 8, 4}} // where single bytes tell all, a tiny table will do
	for _, orders := range []ngram.Orders{0b1111, 0b0110, 0b0100, 0b0011, 0b0010} {
		others = append(others, shape{orders, s.best.tableBits, s.best.weightBits})
	}
	if err := s.try(ctx, others...); err != nil {
		return err
	}
	if err := s.climb(ctx); err != nil {
		return err
	}
	finer := s.best
	finer.weightBits = 4
	return s.try(ctx, finer, finer.resized(-1))
}

type search struct {
	task    *fit.Task
	lessons []fit.Lesson
	sizes   map[shape]float64
	best    shape
}

// climb doubles or halves the best shape's table while that helps.
func (s *search) climb(ctx context.Context) error {
	for from := (shape{}); from != s.best; {
		from = s.best
		if err := s.try(ctx, from.resized(-1), from.resized(1)); err != nil {
			return err
		}
	}
	return nil
}

// try fits the shapes that are new, side by side.
func (s *search) try(ctx context.Context, shapes ...shape) error {
	shapes = slices.DeleteFunc(slices.Compact(shapes), func(shape shape) bool { return s.sizes[shape] > 0 })
	sizes := make([]float64, len(shapes))
	err := fit.Parallel(ctx, len(shapes), func(i int) error {
		spec, err := regress(ctx, s.lessons, shapes[i])
		if err != nil {
			return err
		}
		sizes[i], err = s.task.TryEncoded("ngram", spec.Encode(), shapes[i].String(), shapes[i].effort())
		return err
	})
	for i, shape := range shapes {
		if s.sizes[shape] = sizes[i]; sizes[i] < s.sizes[s.best] {
			s.best = shape
		}
	}
	return err
}

func (s shape) resized(doublings int) shape {
	s.tableBits = uint(min(max(int(s.tableBits)+doublings, ngram.MinTableBits), maxTableBits))
	return s
}

// effort is mostly one table look-up for each order; a table that outgrows the
// first-level cache slows them.
func (s shape) effort() float64 {
	lookups, tableBits := bits.OnesCount8(uint8(s.orders)), s.tableBits
	if s.orders&0b11 == 0b11 { // ngram.Compile merges these two into one large table
		lookups, tableBits = lookups-1, max(tableBits, 16)
	}
	return float64(lookups) * (4 + math.Max(0, float64(tableBits)-15))
}

func (s shape) String() string {
	var orders []string
	for n := range 4 {
		if s.orders>>n&1 != 0 {
			orders = append(orders, fmt.Sprint(n+1))
		}
	}
	return fmt.Sprintf("%s-grams, %d weights of %d bits", strings.Join(orders, ","), 1<<s.tableBits, s.weightBits)
}
