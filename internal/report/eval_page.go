package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"gonum.org/v1/plot/plotter"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/games"
	"github.com/bfl/bfl/privacy"
)

// Page returns the report of bfl eval.
func (e *Evaluation) Page() *Page {
	conclusion := e.Conclusion()
	page := &Page{
		Command: "bfl eval", Subject: e.File, Verdict: e.Verdict, Lead: strings.ToUpper(conclusion[:1]) + conclusion[1:],
		Facts: factsOf(e.Filter), Notes: append(slices.Clone(e.Notes), e.Caveat()),
	}
	attacks := section{
		Heading: "Attacks",
		Text:    "Each bar is an exact 99.9% interval, and the dashed line is the bound. A bar wholly to its right is a broken promise.",
		Table:   e.Results(),
	}
	// Results of one game and one measure share an axis.
	for rest := e.Games; len(rest) > 0; {
		end := slices.IndexFunc(rest, func(r games.Result) bool { return r.Game != rest[0].Game || r.Measure != rest[0].Measure })
		if end < 0 {
			end = len(rest)
		}
		attacks.Figures, rest = append(attacks.Figures, plotResults(rest[:end])), rest[end:]
	}
	page.Sections = append(page.Sections, attacks)
	if best, ok := BestAttack(e.Games); ok {
		page.Sections = append(page.Sections, section{
			Heading: "Hostile traffic",
			Text:    fmt.Sprintf("Honest queries pass at the promised rate, and hostile ones as often as the %s adversary's did in %s.", best.Adversary, best.Game),
			Figures: []figure{e.plotTraffic(best)},
			Table:   e.Mixes(),
		})
	}
	return page
}

func factsOf(info bfl.Info) []fact {
	worst := fact{"worst-case rate", Number(info.WorstFPR), "on any fresh query"}
	if info.WorstFPR >= 1 {
		worst.Detail = "no promise"
	}
	promised := fact{"promised rate", Number(info.FPR), "on honest traffic"}
	var private []fact
	if p := info.Privacy; p != nil {
		const detail = "in the universe, with decoys"
		promised.Value, promised.Detail = Number(WithDecoys(p, info.FPR)), detail
		if info.WorstFPR < 1 {
			worst.Value, worst.Detail = Number(WithDecoys(p, info.WorstFPR)), detail
		}
		drop, _ := privacy.Rates(p.Mechanism, p.Epsilon)
		private = []fact{{"members missed", Number(drop), p.Mechanism + ", epsilon " + Number(p.Epsilon)}}
	}
	model := fact{"model", info.Model.Kind, "backup: " + info.Backup}
	return append([]fact{
		{"keys", humanize.Comma(info.Keys), "distinct"},
		{"bits a key", fmt.Sprintf("%.2f", info.BitsPerKey), humanize.IBytes(uint64(info.Bytes)) + " in all"},
		model,
		promised,
		worst,
	}, private...)
}

// WithDecoys is how often a non-member answers true, if the filter's own rate is own.
func WithDecoys(p *bfl.PrivacyInfo, own float64) float64 {
	_, add := privacy.Rates(p.Mechanism, p.Epsilon)
	return add + (1-add)*own
}

func plotResults(results []games.Result) figure {
	p := newPlot(results[0].Measure, "")
	var names []string
	for i, r := range results {
		y, c := -float64(i), colorOf(r.Verdict)
		names = append(names, strings.TrimPrefix(r.Construction+": "+r.Adversary, ": "))
		addDashes(p, ink, xy(r.Bound, y-0.5), xy(r.Bound, y+0.5))
		addLine(p, c, 2.5, xy(r.Interval[0], y), xy(r.Interval[1], y))
		addDot(p, c, r.Value, y)
	}
	p.X.Min = min(p.X.Min, 0)
	p.X.Max += 0.05 * (p.X.Max - p.X.Min)
	nameRows(p, names)
	return render(strings.ToUpper(results[0].Game), p, heightForRows(len(results)))
}

func (e *Evaluation) plotTraffic(best games.Result) figure {
	var attacked, bounded plotter.XYs
	for power := -4.0; power <= 0; power += 0.125 {
		mix := e.mix(best, math.Pow(10, power))
		attacked = append(attacked, xy(power, math.Log10(max(mix.FPR, e.Filter.FPR/10))))
		bounded = append(bounded, xy(power, math.Log10(mix.Bound)))
	}
	p := newPlot("hostile share of traffic", "overall false positive rate")
	p.Legend.Add("best attack", addLine(p, colorOf(best.Verdict), 2, attacked...))
	p.Legend.Add("bound", addDashes(p, ink, bounded...))
	p.Legend.Left = true
	p.Y.Max = min(p.Y.Max+0.1, 0)
	logarithmic(&p.X)
	logarithmic(&p.Y)
	return render("Overall rate as the hostile share grows", p, plotHeight)
}
