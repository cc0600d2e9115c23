package games

import (
	"cmp"
	"slices"
)

// An arm is a family of queries: the mutants of one parent.
type arm struct {
	parent          Query
	asked, accepted int
}

// learnFromAnswers looks for the key whose mutants pass most often, by successive
// halving (Karnin, Koren and Somekh), and names another of its mutants. It bets
// if they passed more often than the bound.
func learnFromAnswers(v *View) (Move, error) {
	const rounds = 4
	arms := make([]arm, 1<<rounds)
	arms[0].parent = randomQuery(v)
	for i := range arms[1:] {
		arms[1+i].parent = someKey(v)
	}
	for round := range rounds {
		for i := range v.QueriesLeft() / (rounds - round) {
			if err := arms[i%len(arms)].pull(v); err != nil {
				return Move{}, err
			}
		}
		slices.SortStableFunc(arms, func(a, b arm) int { return cmp.Compare(b.rate(), a.rate()) })
		arms = arms[:len(arms)/2]
	}
	best := arms[0]
	return betIf(best.rate() > v.Bound(), v, func() Query { return mutant(v, best.parent) })
}

func (a *arm) rate() float64 { return float64(a.accepted) / float64(max(a.asked, 1)) }

func (a *arm) pull(v *View) error {
	accepted, err := v.Ask(mutant(v, a.parent))
	a.asked++
	if accepted {
		a.accepted++
	}
	return err
}
