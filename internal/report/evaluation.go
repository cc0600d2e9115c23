package report

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/games"
)

// An Evaluation is what bfl eval found. Its JSON form is what --json prints.
type Evaluation struct {
	File   string   `json:"file"`
	Filter bfl.Info `json:"filter"`
	Seed   uint64   `json:"seed"`
	// Verdict is the worst of the games', leaving out those that were not promised.
	Verdict games.Verdict  `json:"verdict"`
	Games   []games.Result `json:"games"`
	// Traffic is empty unless AB or LAB was played.
	Traffic []Mix    `json:"hostile_traffic,omitempty"`
	Notes   []string `json:"notes"`
}

// A Mix is the overall false positive rate when a share of the queries is hostile,
// and the rest pass at the filter's honest rate.
type Mix struct {
	Share float64 `json:"share"`
	// FPR has the hostile queries pass as often as the best attack did, and Bound
	// as often as the bound allows.
	FPR   float64 `json:"fpr"`
	Bound float64 `json:"bound"`
}

// Add takes in a game.
func (e *Evaluation) Add(outcome *games.Outcome) {
	e.Games = append(e.Games, outcome.Results...)
	if e.Notes == nil {
		e.Notes = []string{}
	}
	for _, note := range outcome.Notes {
		if !slices.Contains(e.Notes, note) {
			e.Notes = append(e.Notes, note)
		}
	}
	e.Verdict = games.Holds
	for _, worse := range []games.Verdict{games.Inconclusive, games.Broken} {
		if slices.ContainsFunc(e.Games, func(r games.Result) bool { return r.Verdict == worse && !r.Unpromised }) {
			e.Verdict = worse
		}
	}
	e.Traffic = nil
	if best, ok := BestAttack(e.Games); ok {
		for _, share := range []float64{0, 0.001, 0.01, 0.1, 0.5, 1} {
			e.Traffic = append(e.Traffic, e.mix(best, share))
		}
	}
}

func (e *Evaluation) mix(best games.Result, share float64) Mix {
	honest := (1 - share) * e.Filter.FPR
	return Mix{share, honest + share*best.Value, honest + share*best.Bound}
}

// BestAttack returns the highest win rate in AB and LAB, if they were played.
func BestAttack(results []games.Result) (best games.Result, ok bool) {
	for _, r := range results {
		if (r.Game == string(games.AB) || r.Game == string(games.LAB)) && (!ok || r.Value > best.Value) {
			best, ok = r, true
		}
	}
	return best, ok
}

// Results returns the table of the games.
func (e *Evaluation) Results() Table {
	table := Table{{"game", "adversary", "trials", "measure", "value", "99.9% interval", "bound", "verdict"}}
	hasTargets := slices.ContainsFunc(e.Games, func(r games.Result) bool { return r.Construction != "" })
	if hasTargets {
		table[0] = slices.Insert(slices.Insert(table[0], 1, "against"), 5, "honest → attacked")
	}
	for _, r := range e.Games {
		measure := r.Measure
		if r.Odds > 0 {
			measure += " at " + Number(r.Odds)
		}
		row := []string{r.Game, r.Adversary, humanize.Comma(r.Trials), measure, Number(r.Value), Span(r.Interval), Number(r.Bound), verdictOf(r)}
		if hasTargets {
			row = slices.Insert(slices.Insert(row, 1, cmp.Or(r.Construction, "filter")), 5, changeOf(r.Detail))
		}
		table = append(table, row)
	}
	return table
}

// changeOf shows the rate without the attack and with it.
func changeOf(d *games.Detail) string {
	if d == nil {
		return "-"
	}
	change := digits(d.Baseline, 2) + " → " + digits(d.Attacked, 2)
	if d.RepairBits > 0 {
		change += fmt.Sprintf(" (+%.1f bits a key)", d.RepairBits)
	}
	return change
}

func verdictOf(r games.Result) string {
	switch {
	case r.Unpromised && r.Verdict != games.Holds:
		return string(r.Verdict) + " (not promised)"
	case r.TrialsNeeded > 0:
		return fmt.Sprintf("%s (needs --trials %d)", r.Verdict, r.TrialsNeeded)
	}
	return string(r.Verdict)
}

// Mixes returns the table of Traffic.
func (e *Evaluation) Mixes() Table {
	table := Table{{"hostile share of traffic"}, {"overall rate, best attack"}, {"overall rate at the bound"}}
	for _, mix := range e.Traffic {
		for i, cell := range []string{Number(100*mix.Share) + "%", Number(mix.FPR), Number(mix.Bound)} {
			table[i] = append(table[i], cell)
		}
	}
	return table
}

// Conclusion puts the verdict in a sentence.
func (e *Evaluation) Conclusion() string {
	var matching []games.Result
	for _, r := range e.Games {
		if r.Verdict == e.Verdict && !r.Unpromised {
			matching = append(matching, r)
		}
	}
	switch e.Verdict {
	case games.Broken:
		worst, ok := BestAttack(matching)
		if !ok {
			worst = matching[0]
		}
		return fmt.Sprintf("in %s, the %s adversary's %s is %s, above the bound of %s.", worst.Game, worst.Adversary, worst.Measure, Number(worst.Value), Number(worst.Bound))
	case games.Inconclusive:
		needed := slices.MaxFunc(matching, func(a, b games.Result) int { return cmp.Compare(a.TrialsNeeded, b.TrialsNeeded) }).TrialsNeeded
		if slices.ContainsFunc(matching, func(r games.Result) bool { return r.TrialsNeeded == 0 }) {
			return "no adversary beat its bound, but the set or its universe is too small for a verdict on reconstruction, whatever the trials."
		}
		return fmt.Sprintf("no adversary beat its bound, but some intervals are too wide; --trials %d would settle them.", needed)
	}
	if slices.ContainsFunc(e.Games, func(r games.Result) bool { return r.Verdict == games.Broken }) {
		return "no adversary beat a bound that was promised; the broken rows made no promise in their game."
	}
	return "no adversary beat its bound."
}

// Caveat says how far the verdicts can be trusted.
func (e *Evaluation) Caveat() string {
	chance := 100 * float64(len(e.Games)) * (1 - games.Confidence) / 2
	return fmt.Sprintf("A game played is evidence, not proof: a better adversary may exist. The chance that any of these rows calls a sound filter broken is at most %s%%. Repeat this run with --seed %d.", Number(chance), e.Seed)
}
