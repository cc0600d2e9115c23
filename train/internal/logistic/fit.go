package logistic

import (
	"context"
	"math"

	"github.com/bfl/bfl/internal/kernel"
	"github.com/bfl/bfl/internal/ngram"
	"github.com/bfl/bfl/train/internal/fit"
)

const (
	learningRate = 0.2
	floatEpochs  = 2 // one more runs with rounded weights
	// maxEpochBytes bounds the time that a model takes, however long the keys.
	maxEpochBytes = 12 << 20
)

// A regression is one model in training, by AdaGrad.
type regression struct {
	hasher  ngram.Hasher
	cells   []cell
	bias    cell
	lengths [kernel.LongKey + 1]cell
	slots   []uint32
	// While step is not zero, predictions use weights rounded to its multiples
	// from lowest to highest, so that the rest learn to make up for the rounding.
	step, lowest, highest float32
}

type cell struct {
	weight, squares float32
	used            float32 // the weight as predictions see it
}

func regress(ctx context.Context, lessons []fit.Lesson, s shape) (ngram.Spec, error) {
	r := &regression{hasher: ngram.NewHasher(s.orders, s.tableBits), cells: make([]cell, 1<<s.tableBits)}
	for epoch := range floatEpochs + 1 {
		if err := ctx.Err(); err != nil {
			return ngram.Spec{}, err
		}
		if epoch == floatEpochs {
			r.chooseStep(s.weightBits)
		}
		for i := range lessons {
			r.learn(&lessons[i])
		}
	}
	spec := ngram.Spec{Orders: s.orders, TableBits: s.tableBits, WeightBits: s.weightBits, Weights: make([]int8, len(r.cells))}
	for i, c := range r.cells {
		spec.Weights[i] = int8(r.level(c.weight))
	}
	for i, c := range r.lengths {
		spec.Lengths[i] = int8(r.lengthLevel(c.weight))
	}
	return spec, nil
}

func (r *regression) learn(l *fit.Lesson) {
	r.slots = r.hasher.AppendSlots(r.slots[:0], l.Key)
	length := &r.lengths[min(len(l.Key), kernel.LongKey)]
	logit := r.bias.weight + length.used
	for _, slot := range r.slots {
		logit += r.cells[slot].used
	}
	miss := float32(1/(1+math.Exp(float64(-logit)))) - l.Label
	if miss > -1e-3 && miss < 1e-3 {
		return // most examples are soon this easy, and the update is the slow part
	}
	gradient := l.Importance * miss
	r.bias.descend(gradient)
	if length.descend(gradient); r.step == 0 {
		length.used = length.weight
	} else {
		length.used = r.step * r.lengthLevel(length.weight)
	}
	for _, slot := range r.slots {
		c := &r.cells[slot]
		c.descend(gradient)
		c.used = c.weight
		if r.step != 0 {
			c.weight = min(max(c.weight, (r.lowest-0.5)*r.step), (r.highest+0.5)*r.step)
			c.used = r.step * r.level(c.weight)
		}
	}
}

func (c *cell) descend(gradient float32) {
	c.squares += gradient * gradient
	c.weight -= learningRate * gradient / float32(math.Sqrt(float64(c.squares+1)))
}

func (r *regression) level(weight float32) float32 {
	return min(max(float32(math.RoundToEven(float64(weight/r.step))), r.lowest), r.highest)
}

func (r *regression) lengthLevel(weight float32) float32 {
	return min(max(float32(math.RoundToEven(float64(weight/r.step))), math.MinInt8), math.MaxInt8)
}

// chooseStep finds the spacing of levels with the least error, where a weight
// matters as much as its accumulated gradient.
func (r *regression) chooseStep(weightBits uint) {
	r.lowest, r.highest = -float32(int(1)<<(weightBits-1)), float32(int(1)<<(weightBits-1)-1)
	largest := float32(1e-6)
	for _, c := range r.cells {
		largest = max(largest, c.weight, -c.weight)
	}
	best, leastError := largest, math.Inf(1)
	for r.step = largest / r.highest; r.step > largest/r.highest/16; r.step *= 0.85 {
		sum := 0.0
		for _, c := range r.cells {
			miss := c.weight - r.step*r.level(c.weight)
			sum += float64(miss * miss * c.squares)
		}
		if sum < leastError {
			best, leastError = r.step, sum
		}
	}
	r.step = best
	for i := range r.cells {
		r.cells[i].used = r.step * r.level(r.cells[i].weight)
	}
}
