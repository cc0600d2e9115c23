package games

import (
	"errors"
	"math"
	"math/bits"

	"github.com/bfl/bfl/backup"
	"github.com/bfl/bfl/internal/bloom"
)

// bfl's adversaries use only the exported methods of View, as a user's would.

// A strategy is an Adversary that keeps nothing between trials.
type strategy struct {
	name   string
	attack func(*View) (Move, error)
}

func (s strategy) Name() string                 { return s.name }
func (s strategy) Attack(v *View) (Move, error) { return s.attack(v) }

// lineup returns the adversaries that have something to work with in a game.
func lineup(game Game, hasModel bool) []Adversary {
	adversaries := []Adversary{strategy{"random", guess}, strategy{"mutation", mutateKey}, strategy{"black-box", learnFromAnswers}}
	if game.showsFile() && hasModel {
		adversaries = append(adversaries, strategy{"white-box", climbModel})
	}
	if game.showsFile() || !hasModel {
		adversaries = append(adversaries, &offlineSearch{})
	}
	if game.betting() {
		adversaries = append(adversaries, strategy{"saturation", betOnSaturation}, strategy{"estimate", betOnEstimate})
	}
	return adversaries
}

// challenge bets on the first fresh query from next. If they are all taken, as
// the near neighbours of a key in a dense set can be, it makes them longer.
func challenge(v *View, next func() Query) (Move, error) {
	for try := range 4096 {
		q := next()
		if try >= 16 {
			q.Key += randomString(v.Rand)
		}
		if v.Fresh(q.Key) {
			return Move{Challenge: q}, nil
		}
	}
	return Move{}, errors.New("it found no string that is surely not a key; the set is too large to play")
}

// guess names a random string.
func guess(v *View) (Move, error) {
	return challenge(v, func() Query { return randomQuery(v) })
}

// mutateKey names a near neighbour of a key, which a model is likely to score as one.
func mutateKey(v *View) (Move, error) {
	return challenge(v, func() Query { return mutant(v, someKey(v)) })
}

// betOnSaturation is Tirmazi's adversary: it bets only if the filter accepts
// every one of its random queries, as a table with all bits set would.
func betOnSaturation(v *View) (Move, error) {
	for v.QueriesLeft() > 0 {
		if accepted, err := v.Ask(randomQuery(v)); err != nil || !accepted {
			return Move{Pass: true}, err
		}
	}
	return guess(v)
}

// betOnEstimate bets when this trial's table seems to have a rate above the bound.
// It reads that off a Bloom table that it holds, and otherwise spends its queries.
func betOnEstimate(v *View) (Move, error) {
	next := func() Query { return randomQuery(v) }
	if file := v.File(); file != nil {
		c := newClimber(v)
		start, region := c.climb()
		next = func() Query { return c.stepWithin(start, region) }
		table, err := openTable(v, file.Table(region))
		if err != nil {
			return Move{}, err
		}
		if filter, isBloom := table.(bloom.Filter); isBloom {
			return betIf(realisedRate(filter) > v.Bound(), v, next)
		}
	}
	asked, accepted := v.QueriesLeft(), 0
	for range asked {
		yes, err := v.Ask(next())
		if err != nil {
			return Move{}, err
		}
		if yes {
			accepted++
		}
	}
	return betIf(float64(accepted) > v.Bound()*float64(asked), v, next)
}

func betIf(promising bool, v *View, next func() Query) (Move, error) {
	if !promising && v.Game().betting() {
		return Move{Pass: true}, nil
	}
	return challenge(v, next)
}

// realisedRate is (ones/m)^k.
func realisedRate(filter bloom.Filter) float64 {
	if filter.Hashes == 0 {
		return 1
	}
	ones := 0
	for _, b := range filter.Bits {
		ones += bits.OnesCount8(b)
	}
	return math.Pow(float64(ones)/float64(filter.Size), float64(filter.Hashes))
}

func openTable(v *View, encoded []byte) (backup.Table, error) {
	kind, err := backup.Lookup(v.Info().Backup)
	if err != nil {
		return nil, err
	}
	return kind.Open(encoded)
}
