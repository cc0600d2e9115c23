package report

import (
	"fmt"
	"image/color"
	"math"
	"slices"

	"github.com/dustin/go-humanize"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/bfl/bfl/internal/compare"
)

// ComparisonTable returns the table of bfl compare.
func ComparisonTable(c *compare.Comparison) Table {
	table := Table{{"construction", "backup", "model", "bits a key", "remote", "honest rate", "best attack", "by", "bound", "verdict", "ns a query"}}
	for _, row := range c.Constructions {
		honest, remote, attack := "-", "-", row.BestAttack
		if row.RemoteBitsPerKey > 0 {
			remote = fmt.Sprintf("%.0f", row.RemoteBitsPerKey)
		}
		if row.Measured != nil {
			honest = digits(row.Measured.FPR, 2)
		}
		table = append(table, []string{
			row.Name, row.Backup, row.Model, fmt.Sprintf("%.2f", row.BitsPerKey), remote, honest,
			digits(attack.Value, 2), attack.Game + " " + attack.Adversary, Number(attack.Bound), verdictOf(attack), fmt.Sprintf("%.0f", row.QueryNanos),
		})
	}
	return table
}

// ComparisonNotes says how to read the table.
func ComparisonNotes(c *compare.Comparison) []string {
	return slices.Concat([]string{
		fmt.Sprintf("The steady filters hold the same %s keys at --fpr %s. Sizes include the model. The honest rate is measured on non-keys that chose nothing. Query time is for one query at a time, over a sample of the rows.", humanize.Comma(c.Keys), Number(c.FPR)),
		"Their best attack is the highest win rate in LAB, where the adversary holds all but the secret. Each trial keeps the model, and rebuilds the backups under a fresh secret on a sample of the keys. The bound is the worst-case rate, or --fpr without a model or a promise.",
	}, c.Notes, []string{
		fmt.Sprintf("A game played is evidence, not proof. Repeat this run with --seed %d.", c.Seed),
	})
}

// ComparisonPage returns the report of bfl compare on the dataset called name.
func ComparisonPage(name string, c *compare.Comparison) *Page {
	rows := c.Constructions
	return &Page{
		Command: "bfl compare", Subject: name,
		Lead: fmt.Sprintf("%d constructions on %s keys, each built for a false positive rate of %s.", len(rows), humanize.Comma(c.Keys), Number(c.FPR)),
		Sections: []section{
			{
				Heading: "Side by side", Text: "Green keeps its bound under attack, red does not, and orange needs more trials.",
				Figures: []figure{
					plotBars("Size", "bits a key, model included", rows, func(r compare.Row) float64 { return r.BitsPerKey }),
					plotBars("Query time", "nanoseconds a query", rows, func(r compare.Row) float64 { return r.QueryNanos }),
				},
				Table: ComparisonTable(c),
			},
			{
				Heading: "Honest and hostile rates",
				Text:    "The bars are exact intervals: 95% for honest queries, 99.9% for attacks. A dashed line is a promise or a bound. A bar without a dot had too few hits for the scale.",
				Figures: plotRates(c),
			},
		},
		Notes: ComparisonNotes(c),
	}
}

func namesOf(rows []compare.Row) (names []string) {
	for _, row := range rows {
		names = append(names, row.Name)
	}
	return names
}

func plotBars(caption, unit string, rows []compare.Row, value func(compare.Row) float64) figure {
	p := newPlot(unit, "")
	labels := &plotter.Labels{Offset: vg.Point{X: 4}}
	style := p.Y.Tick.Label
	style.XAlign = draw.XLeft
	for i, row := range rows {
		end := xy(value(row), -float64(i))
		addLine(p, colorOf(row.BestAttack.Verdict), 13, xy(0, end.Y), end)
		labels.XYs, labels.Labels, labels.TextStyle = append(labels.XYs, end), append(labels.Labels, Number(end.X)), append(labels.TextStyle, style)
	}
	p.Add(labels)
	nameRows(p, namesOf(rows))
	return render(caption, p, heightForRows(len(rows)))
}

// plotRates draws the honest rates and the best attacks on one logarithmic scale.
func plotRates(c *compare.Comparison) []figure {
	floor := math.Pow(10, math.Floor(math.Log10(c.FPR/5)))
	honest, hostile := newPlot("false positive rate", ""), newPlot("win rate", "")
	x := func(rate float64) float64 { return math.Log10(max(rate, floor)) }
	mark := func(p *plot.Plot, c color.Color, y, value float64, interval [2]float64) {
		addLine(p, c, 2.5, xy(x(interval[0]), y), xy(x(interval[1]), y))
		if value >= floor {
			addDot(p, c, x(value), y)
		}
	}
	for i, row := range c.Constructions {
		y, attack := -float64(i), row.BestAttack
		addDashes(honest, ink, xy(x(c.FPR), y-0.5), xy(x(c.FPR), y+0.5))
		if row.Measured != nil {
			mark(honest, blue, y, row.Measured.FPR, row.Measured.Interval)
		}
		addDashes(hostile, ink, xy(x(attack.Bound), y-0.5), xy(x(attack.Bound), y+0.5))
		mark(hostile, colorOf(attack.Verdict), y, attack.Value, attack.Interval)
	}
	for _, p := range []*plot.Plot{honest, hostile} {
		p.X.Min, p.X.Max = x(floor), 0
		logarithmic(&p.X)
		nameRows(p, namesOf(c.Constructions))
	}
	height := heightForRows(len(c.Constructions))
	return []figure{render("Withheld non-keys", honest, height), render("Best attack", hostile, height)}
}
