package audit

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"strconv"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/games"
	"github.com/bfl/bfl/internal/universe"
	"github.com/bfl/bfl/privacy"
	"github.com/bfl/bfl/train"
)

// The neighbouring sets hold the integers below setSize, without and with target.
const (
	universeSize = 32
	setSize      = 8
	target       = 20
)

const (
	// auditFPR is so low that the filter's own errors hide no fault.
	auditFPR = 1e-6
	// fewestTrials and mostTrials bound the default number of builds of each set.
	fewestTrials, mostTrials = 2000, 40_000
	// unbounded ends an interval that has no upper end, which JSON cannot say.
	unbounded = 99
)

// A mechanism stands between a dataset and the training. It also returns a
// function that frees its result.
type mechanism func(context.Context, datasets.Source) (datasets.Source, func() error, error)

// Epsilon builds filters from two sets that differ in one element, trials times
// each, and asks every filter about that element. They have the mechanism,
// epsilon, kind of universe and backup of info. The result's value is a lower
// confidence bound on the true epsilon. With trials 0 it picks their number.
func Epsilon(ctx context.Context, info bfl.Info, trials int64, progress Progress) (*games.Outcome, error) {
	return measureEpsilon(ctx, info, mechanismOf(info.Privacy), trials, progress)
}

func mechanismOf(claim *bfl.PrivacyInfo) mechanism {
	return func(ctx context.Context, source datasets.Source) (datasets.Source, func() error, error) {
		if claim == nil {
			return source, func() error { return nil }, nil
		}
		u := map[string]privacy.Universe{
			universe.Rows: privacy.Rows(), universe.File: privacy.List(source), universe.Range: privacy.Range(0, universeSize-1),
		}[claim.Universe]
		set, err := privacy.Apply(ctx, source, privacy.Options{Mechanism: claim.Mechanism, Epsilon: claim.Epsilon, Universe: u})
		if err != nil {
			return nil, nil, err
		}
		return set, set.Close, nil
	}
}

func neighbour(withTarget bool) datasets.Source {
	var rows datasets.Batch
	for x := range universeSize {
		rows.Keys = append(rows.Keys, []byte(strconv.Itoa(x)))
		rows.Member = append(rows.Member, x < setSize || x == target && withTarget)
	}
	return datasets.Memory(rows)
}

func measureEpsilon(ctx context.Context, info bfl.Info, perturb mechanism, trials int64, progress Progress) (*games.Outcome, error) {
	claim := claimOf(info)
	if trials == 0 {
		if trials = max(trialsFor(claim), fewestTrials); trials > mostTrials {
			trials = fewestTrials
		}
	}
	sets := [2]datasets.Source{neighbour(false), neighbour(true)}
	options := train.Options{FPR: auditFPR, Model: "none", Backup: info.Backup}
	var mutex sync.Mutex
	var accepted [2]int64
	var done int64
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := int64(0); i/2 < trials && running.Err() == nil; i++ {
		group.Go(func() error {
			answer, err := buildAndAsk(running, sets[i%2], perturb, options)
			mutex.Lock()
			defer mutex.Unlock()
			if answer {
				accepted[i%2]++
			}
			if done++; progress != nil {
				progress("auditing", done/2, trials)
			}
			return err
		})
	}
	if err := cmp.Or(group.Wait(), ctx.Err()); err != nil {
		return nil, err
	}
	result := judgeEpsilon(claim, accepted[0], accepted[1], trials)
	result.Unpromised = info.Privacy == nil
	return &games.Outcome{
		Results: []games.Result{result},
		Notes: []string{fmt.Sprintf("The audit tests this bfl's pipeline, not the file. It built %d filters without a model from each of two sets, of %d and %d integers out of %d. Its coins ignore --seed.",
			trials, setSize, setSize+1, universeSize)},
	}, nil
}

func buildAndAsk(ctx context.Context, set datasets.Source, perturb mechanism, options train.Options) (bool, error) {
	private, free, err := perturb(ctx, set)
	if err != nil {
		return false, err
	}
	defer func() { _ = free() }()
	secret := bfl.NewSecret()
	result, err := train.Build(ctx, private, secret, options)
	if err != nil {
		return false, err
	}
	filter, err := bfl.Load(result.Data, secret)
	if err != nil {
		return false, err
	}
	return filter.ContainsString(strconv.Itoa(target)), nil
}

// judgeEpsilon bounds the log of the ratio between the two sets' chances of an
// answer. The claim holds if the interval rules out twice the claimed ratio.
func judgeEpsilon(claim bfl.PrivacyInfo, without, with, trials int64) games.Result {
	absent, present := halfInterval(without, trials), halfInterval(with, trials)
	low, high := present[0]/absent[1], present[1]/absent[0]
	if claim.Mechanism == privacy.Warner { // it protects false answers too
		low, high = max(low, (1-absent[1])/(1-present[0])), max(high, (1-absent[0])/(1-present[1]))
	}
	interval := [2]float64{math.Log(max(low, 1)), math.Log(max(high, 1))}
	r := games.Result{
		Game: Game, Adversary: "audit", Measure: "least epsilon", Trials: trials, Wins: with,
		Value: interval[0], Interval: [2]float64{interval[0], min(interval[1], unbounded)},
		Bound: claim.Epsilon, Verdict: games.Decide(interval, claim.Epsilon, math.Ln2),
	}
	if r.Verdict == games.Inconclusive {
		r.TrialsNeeded = trialsFor(claim)
	}
	return r
}

// trialsFor returns enough trials for a verdict on a sound mechanism. With 200
// flips expected, an interval reaches down to half their rate only if the count
// is four standard deviations low.
func trialsFor(claim bfl.PrivacyInfo) int64 {
	_, add := privacy.Rates(claim.Mechanism, claim.Epsilon)
	return int64(min(math.Ceil(2/add)*100, 1<<62))
}
