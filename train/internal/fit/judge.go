package fit

import (
	"math"
	"slices"

	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/models"
	"github.com/bfl/bfl/plbf"
)

// caution is the standard errors added to each region's count of non-keys. The
// same non-keys choose the model and the cuts, which favours lucky low counts.
const caution = 2.0

// frameBytes is a file without its model and tables.
const frameBytes = 130

// A Judge plans the regions for a model.
type Judge struct {
	// Keys is a fair sample of the set, in pseudorandom order within each of
	// the parts that the model did and did not see.
	Keys []Example
	// NonKeys were never seen by any model.
	NonKeys []Example
	// SetSize is the number of keys in the whole set.
	SetSize       float64
	FPR, WorstFPR float64
	// Cost is the backup's, over all shards.
	Cost plbf.Cost
}

// A Histogram counts scores by segment. Segment i starts at Floors[i].
type Histogram struct {
	Floors        []int32
	Keys, NonKeys []float64
	modelBytes    int
}

// A Plan is the regions of a filter, and its estimated size.
type Plan struct {
	Cuts  []int32
	Rates []float64
	Bytes float64
}

// Estimate returns the size in bytes of the whole file around model, which is nil
// for none. It scores only as many keys as a comparison needs.
func (j *Judge) Estimate(model models.Model) float64 {
	return j.Plan(j.histogram(model, 1+len(j.Keys)/50_000), j.FPR, j.WorstFPR).Bytes
}

// Histogram scores the judge's keys and non-keys.
func (j *Judge) Histogram(model models.Model) Histogram { return j.histogram(model, 1) }

func (j *Judge) histogram(model models.Model, stride int) Histogram {
	if model == nil {
		return Histogram{Floors: []int32{math.MinInt32}, Keys: []float64{j.SetSize}, NonKeys: []float64{0}}
	}
	scores := make([]int32, 0, len(j.Keys)/stride+1)
	for i := 0; i < len(j.Keys); i += stride {
		scores = append(scores, model.Score(j.Keys[i].Key, j.Keys[i].Values))
	}
	slices.Sort(scores)
	h := Histogram{Floors: segmentFloors(scores), modelBytes: len(model.Encode())}
	h.Keys, h.NonKeys = make([]float64, len(h.Floors)), make([]float64, len(h.Floors))
	end := len(scores)
	for i, floor := range slices.Backward(h.Floors) {
		begin, _ := slices.BinarySearch(scores, floor)
		h.Keys[i], end = float64(end-begin)*j.SetSize/float64(len(scores)), begin
	}
	for _, nonKey := range j.NonKeys {
		i, exact := slices.BinarySearch(h.Floors, model.Score(nonKey.Key, nonKey.Values))
		if !exact {
			i--
		}
		h.NonKeys[i]++
	}
	return h
}

// segmentFloors cuts at quantiles of the keys' sorted scores, more finely among
// the lowest, where most non-keys are. Non-keys have no say in where a cut can
// fall, which limits how far the plan can fit their noise.
func segmentFloors(scores []int32) []int32 {
	const quantiles = 96
	floors := []int32{math.MinInt32}
	step := max(1, len(scores)/quantiles)
	for rank := 0; rank < len(scores); rank += min(step, 1+rank/2) {
		floors = append(floors, scores[rank])
		// A score that many keys share gets a segment to itself.
		if ahead := rank + step/2; ahead < len(scores) && scores[ahead] == scores[rank] && scores[rank] < math.MaxInt32 {
			floors = append(floors, scores[rank]+1)
		}
	}
	slices.Sort(floors)
	return slices.Compact(floors)
}

// Plan returns the best regions for h at the given rates.
func (j *Judge) Plan(h Histogram, fpr, worstFPR float64) Plan {
	solved := plbf.Solve(plbf.Problem{
		Keys: h.Keys, NonKeys: h.NonKeys, FPR: fpr, WorstFPR: worstFPR,
		MaxRegions: format.MaxRegions, Caution: caution, Cost: j.Cost,
	})
	plan := Plan{Rates: solved.Rates, Bytes: frameBytes + float64(h.modelBytes) + solved.Bits/8}
	for _, cut := range solved.Cuts {
		plan.Cuts = append(plan.Cuts, h.Floors[cut])
	}
	return plan
}

// Floor returns the size that a perfect model of no size would give.
func (j *Judge) Floor() float64 {
	perfect := Histogram{Floors: []int32{math.MinInt32, 0}, Keys: []float64{0, j.SetSize}, NonKeys: []float64{float64(len(j.NonKeys)), 0}}
	return j.Plan(perfect, j.FPR, j.WorstFPR).Bytes
}
