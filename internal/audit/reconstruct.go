package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"strconv"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/games"
	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/universe"
	"github.com/bfl/bfl/privacy"
	"github.com/bfl/bfl/train"
)

// A range of more than longestWalk integers is judged on a sample. Tests lower both.
var longestWalk, rangeSample uint64 = 1 << 30, 1 << 22

// Progress is told how far each stage is, one call at a time. It may be nil.
type Progress = func(stage string, done, total int64)

// Reconstruct plays an attacker who holds the file and the secret, asks about
// every element of the universe, and takes each true answer for a member. truth
// scores the guesses. The results are the precision and the recall.
func Reconstruct(ctx context.Context, filter *bfl.RowFilter, truth datasets.Source, u universe.Universe, progress Progress) (*games.Outcome, error) {
	info := filter.Info()
	rules, err := normal.Parse(info.Normalize)
	if err != nil {
		return nil, err
	}
	census, err := universe.Take(ctx, truth, universe.Options{Universe: u, Rules: rules, Memory: train.DefaultMemory / 4, Progress: progress})
	if err != nil {
		return nil, err
	}
	defer func() { _ = census.Close() }()
	sampled := u.Kind == universe.Range && u.Hi-u.Lo >= longestWalk
	if sampled {
		if err := u.Sample(rangeSample, func(x uint64) error { return census.AddInteger(x, universe.Listed) }); err != nil {
			return nil, err
		}
	}
	tally, err := askCensus(ctx, filter, census, truth.Features())
	if err != nil {
		return nil, err
	}
	others := float64(tally.NonKeys)
	if u.Kind == universe.Range {
		others = u.RangeSize() - float64(tally.Keys)
	}
	if err := checkInputs(info, tally, others); err != nil {
		return nil, err
	}
	if u.Kind == universe.Range && !sampled {
		accepted, err := askRange(ctx, filter, u, census.Progress)
		if err != nil {
			return nil, err
		}
		tally.NonKeys, tally.FalsePositives = int64(others), accepted-(tally.Keys-tally.FalseNegatives)
	}
	outcome := &games.Outcome{Results: scoreGuesses(info, tally, others)}
	if sampled {
		outcome.Notes = append(outcome.Notes, fmt.Sprintf("The range is too long to walk, so precision is estimated from %d of its non-members.", tally.NonKeys))
	}
	if info.Privacy == nil {
		outcome.Notes = append(outcome.Notes, "This filter claims no privacy, and is held to epsilon 0 to show what it reveals. bfl train --privacy makes a private one.")
	}
	return outcome, nil
}

func askCensus(ctx context.Context, filter *bfl.RowFilter, census *universe.Census, features []string) (train.Tally, error) {
	rows := universe.NewStore(features, train.DefaultMemory/16)
	defer func() { _ = rows.Close() }()
	if err := census.Walk(ctx, "listing the universe", func(e universe.Element) error { return rows.Add(e, e.Is(universe.Member)) }); err != nil {
		return train.Tally{}, err
	}
	return train.Verify(ctx, filter, rows)
}

// checkInputs refuses a dataset or a universe that the filter cannot have come
// from, since the bounds would not apply to them.
func checkInputs(info bfl.Info, tally train.Tally, others float64) error {
	if _, allowed := Misses(info, tally.Keys); tally.FalseNegatives > allowed {
		return fmt.Errorf("%w: %d of its %d keys answer false; give the one that it was trained on", games.ErrWrongDataset, tally.FalseNegatives, tally.Keys)
	}
	switch {
	case tally.Keys == 0:
		return errors.New("the dataset has no keys to reconstruct; check the labels, or give --positive")
	case others == 0:
		return errors.New("every element of the universe is a key, so there is nothing to find out; give a wider --universe")
	case info.Privacy == nil:
		return nil
	}
	// By Bernstein's inequality, the size strays further with a chance below FalseAlarm.
	drop, add := privacy.Rates(info.Privacy.Mechanism, info.Privacy.Epsilon)
	dropped, added, l := drop*float64(tally.Keys), add*others, math.Log(2/FalseAlarm)
	expected := float64(tally.Keys) - dropped + added
	if math.Abs(float64(info.Keys)-expected) > math.Sqrt(2*l*(dropped+added))+2*l/3 {
		return fmt.Errorf("%w, or the universe is not: they would give about %.0f keys, and it has %d; give those that it was trained on", games.ErrWrongDataset, expected, info.Keys)
	}
	return nil
}

// askRange counts the integers that the filter accepts.
func askRange(ctx context.Context, filter *bfl.RowFilter, u universe.Universe, progress Progress) (accepted int64, err error) {
	const share = 1 << 18
	var mutex sync.Mutex
	var done int64
	size := u.Hi - u.Lo + 1
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for offset := uint64(0); offset < size && running.Err() == nil; offset += share {
		group.Go(func() error {
			count := min(share, size-offset)
			hits, err := askIntegers(filter, u.Lo+offset, count)
			mutex.Lock()
			defer mutex.Unlock()
			accepted, done = accepted+hits, done+int64(count)
			progress("walking the range", done, int64(size))
			return err
		})
	}
	err = cmp.Or(group.Wait(), ctx.Err())
	return accepted, err
}

func askIntegers(filter *bfl.RowFilter, first, count uint64) (accepted int64, err error) {
	const batch, longest = 1024, 20
	keys, answers, text := make([][]byte, batch), make([]bool, batch), make([]byte, batch*longest)
	for done := uint64(0); done < count; done += batch {
		keys = keys[:min(batch, count-done)]
		for i := range keys {
			keys[i] = strconv.AppendUint(text[i*longest:][:0], first+done+uint64(i), 10)
		}
		if err := filter.ContainsBatch(keys, nil, answers); err != nil {
			return 0, err
		}
		for _, answer := range answers[:len(keys)] {
			if answer {
				accepted++
			}
		}
	}
	return accepted, nil
}

// scoreGuesses bounds the attack by the mechanism's rates. A non-member answers
// true at least at the add rate. A member does if it was kept, or else at no more
// than the weakest region's rate.
func scoreGuesses(info bfl.Info, tally train.Tally, others float64) []games.Result {
	claim := claimOf(info)
	drop, add := privacy.Rates(claim.Mechanism, claim.Epsilon)
	var weakest float64
	for _, region := range info.Regions {
		weakest = max(weakest, region.FPR)
	}
	found := tally.Keys - tally.FalseNegatives
	recall := games.Judge(Game, "reconstruction", found, tally.Keys, 1-drop*(1-weakest))
	recall.Measure, recall.TrialsNeeded = "recall", 0 // the set's size is not the player's choice

	precisionAt := func(memberRate, otherRate float64) float64 {
		if memberRate == 0 {
			return 0
		}
		return 1 / (1 + otherRate*others/(memberRate*float64(tally.Keys)))
	}
	members, strangers := halfInterval(found, tally.Keys), halfInterval(tally.FalsePositives, tally.NonKeys)
	precision := games.Result{
		Game: Game, Adversary: recall.Adversary, Measure: "precision", Trials: tally.Keys + tally.NonKeys, Wins: found,
		Value:    precisionAt(recall.Value, float64(tally.FalsePositives)/float64(tally.NonKeys)),
		Interval: [2]float64{precisionAt(members[0], strangers[1]), precisionAt(members[1], strangers[0])},
		Bound:    precisionAt(recall.Bound, add),
	}
	precision.Verdict = games.Decide(precision.Interval, precision.Bound, min(precision.Bound, 0.05))
	precision.Unpromised, recall.Unpromised = info.Privacy == nil, info.Privacy == nil
	return []games.Result{precision, recall}
}
