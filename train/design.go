package train

import (
	"context"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/bfl/bfl/internal/engine"
	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/plbf"
	"github.com/bfl/bfl/train/internal/fit"
)

// keysPerShard is about the most that a shard holds. Small shards build within
// the cache; each costs about 200 bytes a region. Tests lower it.
var keysPerShard = 1 << 18

// design chooses the model and the regions. It also returns the non-keys that
// had no part in that.
func (b *builder) design(ctx context.Context, s *sample) (engine.Design, []fit.Example, error) {
	if err := checkColumns(b.Model, s.columns); err != nil {
		return engine.Design{}, nil, err
	}
	population := s.keys.population()
	shardBits := uint(min(bits.Len64(uint64(population)/uint64(keysPerShard)), format.MaxShardBits))
	cost := b.backup.Cost()
	cost.SpareKeys *= float64(int(1) << shardBits)
	cost.FixedBits *= float64(int(1) << shardBits)
	judge := &fit.Judge{SetSize: population, FPR: b.FPR, WorstFPR: b.WorstFPR, Cost: cost}
	task := &fit.Task{Columns: s.columns, Seed: binary.LittleEndian.Uint64(b.salt[:]), Judge: judge}
	var withheld []fit.Example
	task.Keys, judge.Keys = s.splitKeys()
	task.NonKeys, judge.NonKeys, withheld = s.splitNonKeys()

	if !b.worthFitting(task, len(s.nonKeys.rows)) {
		withheld = slices.Concat(task.NonKeys, judge.NonKeys, withheld)
		task.Try(nil, "", 0)
	} else if err := b.fitModels(ctx, task); err != nil {
		return engine.Design{}, nil, err
	}
	winner := task.Winner()
	histogram := judge.Histogram(winner.Model)
	plan := judge.Plan(histogram, b.FPR, b.WorstFPR)
	b.recordChoice(task, winner, histogram, plan)
	return engine.Design{
		Normalize: b.rules, Model: winner.Model, Cuts: plan.Cuts, Rates: plan.Rates, Backup: b.backup, ShardBits: shardBits,
	}, withheld, nil
}

// worthFitting reports whether to train, and notes why not.
func (b *builder) worthFitting(task *fit.Task, nonKeys int) bool {
	var reason string
	switch {
	case b.Model == "none":
		return false
	case len(task.Keys) == 0:
		reason = "there are no keys, so the filter has no model and answers false; check the labels, or give --positive"
	case nonKeys == 0:
		reason = "there are no non-keys, so the filter has no model; give examples of other queries with --non-keys to make it smaller"
	case len(task.NonKeys) == 0 || len(task.Judge.NonKeys) == 0:
		reason = "there are too few non-keys to fit and calibrate a model, so the filter has none; give more with --non-keys"
	case b.Model == "auto" && b.WorstFPR == b.FPR:
		reason = "--worst-fpr equals --fpr, which leaves a model nothing to gain, so the filter has none"
	default:
		return true
	}
	b.result.Notes = append(b.result.Notes, reason)
	return false
}

func (b *builder) fitModels(ctx context.Context, task *fit.Task) error {
	var tried int64
	b.Progress("fitting models", 0, -1)
	task.Tried = func() {
		tried++
		b.Progress("fitting models", tried, -1)
	}
	if err := runTrainers(ctx, b.Model, task); err != nil {
		return err
	}
	winner := task.Winner()
	if b.Model == "auto" && winner.Model == nil {
		b.result.Notes = append(b.result.Notes, "no model made the file smaller by more than about 2%, so the filter has none")
	} else if winner.Bytes > task.Judge.Estimate(nil) {
		b.result.Notes = append(b.result.Notes, "the model costs more than it saves; --model auto or none would give a smaller file")
	}
	if len(task.Columns) > 0 && (winner.Model == nil || len(winner.Model.Columns()) == 0) {
		b.result.Notes = append(b.result.Notes, "the features did not make the file smaller, so queries need only the key")
	}
	return nil
}

func (b *builder) recordChoice(task *fit.Task, winner fit.Candidate, h fit.Histogram, plan fit.Plan) {
	r := &b.result
	for _, c := range task.Candidates() {
		kind := "none"
		if c.Model != nil {
			kind = c.Model.Kind()
		}
		r.Candidates = append(r.Candidates, Candidate{kind, c.Detail, int64(c.Bytes), c.Model == winner.Model})
	}
	if winner.Model != nil {
		for i, floor := range h.Floors {
			r.Scores = append(r.Scores, ScoreBin{floor, plbf.Region(plan.Cuts, floor), h.Keys[i], h.NonKeys[i]})
		}
	}
	r.judge, r.histogram = *task.Judge, h
	r.judge.Keys, r.judge.NonKeys = nil, nil
}
