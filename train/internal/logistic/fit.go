package logistic

import (
	"context"
	"math"

	"github.com/bfl/bfl/internal/ngram"
	"github.com/bfl/bfl/train/internal/fit"
)

var (
	LearningRate = float32(0.1)
	NonKeyWeight = float32(1)
	Epochs       = 2
	Tune         = 1
	Eps          = float32(1)
	Clip         = 1.0
	MaxSteps     = 200000
)

// A regression is one model in training, by AdaGrad.
type regression struct {
	hasher ngram.Hasher
	cells  []cell
	bias   cell
	slots  []uint32
	// While step is not zero, predictions use weights rounded to its multiples
	// from lowest to highest, so that the rest learn to make up for the rounding.
	step, lowest, highest float32
}

type cell struct {
	weight, squares float32
	used            float32 // the weight as predictions see it
}

func fitShape(ctx context.Context, task *fit.Task, s shape) (ngram.Spec, error) {
	r := &regression{hasher: ngram.NewHasher(s.orders, s.tableBits), cells: make([]cell, 1<<s.tableBits)}
	for epoch := range Epochs + Tune {
		if epoch == Epochs {
			r.chooseStep(s.weightBits)
		}
		if err := r.epoch(ctx, task, epoch); err != nil {
			return ngram.Spec{}, err
		}
	}
	if Tune == 0 {
		r.chooseStep(s.weightBits)
	}
	spec := ngram.Spec{Orders: s.orders, TableBits: s.tableBits, WeightBits: s.weightBits, Weights: make([]int8, len(r.cells))}
	for i, c := range r.cells {
		spec.Weights[i] = int8(r.level(c.weight))
	}
	return spec, nil
}

func (r *regression) epoch(ctx context.Context, task *fit.Task, epoch int) error {
	keys, nonKeys := len(task.Keys), len(task.NonKeys)
	total := keys + nonKeys
	weight := NonKeyWeight * float32(keys) / float32(nonKeys)
	kw := float32(1)
	if weight > 1 {
		kw, weight = 1/weight, 1
	}
	k, n := 0, 0
	for i := range total {
		if i%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if int64(k)*int64(nonKeys) <= int64(n)*int64(keys) && k < keys {
			r.learn(task.Keys[k].Key, 1, kw)
			k++
		} else {
			r.learn(task.NonKeys[n].Key, 0, weight)
			n++
		}
	}
	return nil
}

func (r *regression) learn(key []byte, label, importance float32) {
	r.slots = ngram.AppendSlots(r.slots[:0], &r.hasher, key)
	logit := r.bias.weight
	for _, slot := range r.slots {
		logit += r.cells[slot].used
	}
	gradient := importance * (float32(1/(1+math.Exp(float64(-logit)))) - label)
	if gradient > -1e-3*importance && gradient < 1e-3*importance {
		return
	}
	r.bias.descend(gradient)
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
	c.weight -= LearningRate * gradient / float32(math.Sqrt(float64(c.squares+Eps)))
}

func (r *regression) level(weight float32) float32 {
	return min(max(float32(math.RoundToEven(float64(weight/r.step))), r.lowest), r.highest)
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
	r.step = best * float32(Clip)
	for i := range r.cells {
		r.cells[i].used = r.step * r.level(r.cells[i].weight)
	}
}
