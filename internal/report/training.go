package report

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/backup"
	"github.com/bfl/bfl/train"
)

// TrainingPage returns the report of bfl train on the filter called name. It reads
// only the result, so that of a private filter shows nothing of the true labels.
func TrainingPage(name string, r *train.Result) *Page {
	info := r.Info
	page := &Page{Command: "bfl train", Subject: name, Facts: factsOf(info), Notes: slices.Clone(r.Notes)}
	page.Lead = "There were no non-keys to withhold, so the rate was not measured."
	if m := r.Measured; m != nil {
		page.Lead = fmt.Sprintf("%s of %s withheld non-keys passed: a rate of %s (95%% interval %s).",
			humanize.Comma(m.FalsePositives), humanize.Comma(m.NonKeys), Number(m.FPR), Span(m.Interval))
	}
	if len(info.Columns) > 0 {
		var names []string
		for _, column := range info.Columns {
			names = append(names, column.Name)
		}
		page.Notes = append(page.Notes, "Each query needs these columns: "+strings.Join(names, ", "))
	}
	if info.Model.Kind == "score" {
		page.Notes = append(page.Notes, "The size leaves out the model that made your scores, and the rate holds only if it was not fitted on these non-keys.")
	}
	if p := info.Privacy; p != nil {
		page.Notes = append(page.Notes, fmt.Sprintf("The filter is private (%s, epsilon %s). The keys, non-keys and measured rates on this page are those of the perturbed set, so they leave out the decoys.", p.Mechanism, Number(p.Epsilon)))
	}
	if len(r.Scores) > 0 {
		page.Sections = append(page.Sections, scoresSection(r))
	}
	if info.Keys > 0 {
		page.Sections = append(page.Sections, sizeSection(r))
	}
	if len(r.Candidates) > 1 {
		page.Sections = append(page.Sections, candidatesSection(r))
	}
	return page
}

func scoresSection(r *train.Result) section {
	var keys, nonKeys float64
	nonKeysIn := make([]float64, len(r.Info.Regions))
	for _, bin := range r.Scores {
		keys, nonKeys = keys+bin.Keys, nonKeys+bin.NonKeys
		nonKeysIn[bin.Region] += bin.NonKeys
	}
	table := Table{{"region", "lowest score", "keys", "share of non-keys", "rate"}}
	for i, region := range r.Info.Regions {
		floor := "any"
		if at := slices.IndexFunc(r.Scores, func(b train.ScoreBin) bool { return b.Region == i }); at > 0 {
			floor = humanize.Comma(int64(r.Scores[at].Floor))
		}
		table = append(table, []string{strconv.Itoa(i + 1), floor, humanize.Comma(region.Keys), Number(100*nonKeysIn[i]/max(nonKeys, 1)) + "%", Number(region.FPR)})
	}
	edges := edgesOf(r.Scores)
	return section{
		Heading: "Scores and regions",
		Text:    "The model's score picks a region. Where non-keys are rare, the backup can have a higher rate, and so needs fewer bits. Dashed lines part the regions.",
		Figures: []figure{plotScores(r.Scores, edges, keys, max(nonKeys, 1)), plotRegionRates(r, edges)},
		Table:   table,
	}
}

// edgesOf returns where each bin starts, and where the last ends. The two outer
// bins are open, and are drawn a tenth as wide as the rest together.
func edgesOf(bins []train.ScoreBin) []float64 {
	edges := make([]float64, len(bins)+1)
	for i, bin := range bins[1:] {
		edges[i+1] = float64(bin.Floor)
	}
	first, last := edges[1], edges[len(bins)-1]
	margin := max((last-first)/10, 1)
	edges[0], edges[len(bins)] = first-margin, last+margin
	return edges
}

func addCuts(p *plot.Plot, bins []train.ScoreBin, edges []float64) {
	for i := 1; i < len(bins); i++ {
		if bins[i].Region != bins[i-1].Region {
			addDashes(p, grey, xy(edges[i], p.Y.Min), xy(edges[i], p.Y.Max))
		}
	}
}

// plotScores spreads the bins, which are of unequal widths, over equal columns.
func plotScores(bins []train.ScoreBin, edges []float64, keys, nonKeys float64) figure {
	const columns = 48
	low, width := edges[0], (edges[len(bins)]-edges[0])/columns
	p := newPlot("score (the two ends hold all beyond them)", "share, %")
	series := func(name string, c color.NRGBA, share func(train.ScoreBin) float64) {
		var steps plotter.XYs
		for column := range columns {
			left, sum := low+float64(column)*width, 0.0
			for i, bin := range bins {
				sum += share(bin) * max(0, min(left+width, edges[i+1])-max(left, edges[i])) / (edges[i+1] - edges[i])
			}
			steps = append(steps, xy(left, 100*sum), xy(left+width, 100*sum))
		}
		area := addLine(p, c, 1, steps...)
		c.A = 0x60
		area.FillColor = c
		p.Legend.Add(name, area)
	}
	series("non-keys", orange, func(b train.ScoreBin) float64 { return b.NonKeys / nonKeys })
	series("keys", blue, func(b train.ScoreBin) float64 { return b.Keys / keys })
	p.Y.Min, p.Y.Max = 0, 1.1*p.Y.Max
	addCuts(p, bins, edges)
	return render("Scores of keys and non-keys", p, plotHeight)
}

func plotRegionRates(r *train.Result, edges []float64) figure {
	var steps plotter.XYs
	for i, bin := range r.Scores {
		rate := math.Log10(r.Info.Regions[bin.Region].FPR)
		steps = append(steps, xy(edges[i], rate), xy(edges[i+1], rate))
	}
	p := newPlot("score", "false positive rate")
	addLine(p, ink, 2, steps...)
	p.Y.Max = 0
	logarithmic(&p.Y)
	addCuts(p, r.Scores, edges)
	return render("Rate of each region", p, plotHeight)
}

func sizeSection(r *train.Result) section {
	info := r.Info
	bitsAt := func(fpr, worst float64) float64 { return 8 * float64(r.EstimateBytes(fpr, worst)) / float64(info.Keys) }
	// With a public hash the file promises nothing, yet its regions may be capped.
	worst := info.WorstFPR
	if kind, err := backup.Lookup(info.Backup); err == nil && !kind.Keyed() {
		worst = slices.MaxFunc(info.Regions, func(a, b bfl.RegionInfo) int { return cmp.Compare(a.FPR, b.FPR) }).FPR
	}
	byFPR := newPlot("--fpr", "bits a key")
	low, high := max(info.FPR/100, 1e-9), min(100*info.FPR, max(info.FPR, 0.9))
	estimate := addCurve(byFPR, blue, low, high, func(fpr float64) float64 { return bitsAt(fpr, max(worst, fpr)) })
	classical := addCurve(byFPR, grey, low, high, func(fpr float64) float64 { return -math.Log2(fpr) / math.Ln2 })
	byFPR.Legend.Add("a Bloom filter", classical)
	byFPR.Legend.Add("estimate", estimate)
	byFPR.Legend.Add("this filter", addDot(byFPR, ink, math.Log10(info.FPR), info.BitsPerKey))

	byWorst := newPlot("--worst-fpr", "bits a key")
	addCurve(byWorst, blue, info.FPR, 1, func(worst float64) float64 { return bitsAt(info.FPR, worst) })
	addDot(byWorst, ink, math.Log10(worst), info.BitsPerKey)
	for _, p := range []*plot.Plot{byFPR, byWorst} {
		logarithmic(&p.X)
		p.Y.Min, p.Y.Max = 0, 1.1*p.Y.Max
	}
	return section{
		Heading: "Size against the two rates",
		Text:    "Estimates for the whole file with this model, moving one rate at a time. Training at other rates may choose another model.",
		Figures: []figure{render("By the honest rate", byFPR, plotHeight), render("By the worst-case rate", byWorst, plotHeight)},
	}
}

// addCurve draws f from low to high, for a logarithmic x axis.
func addCurve(p *plot.Plot, c color.Color, low, high float64, f func(float64) float64) *plotter.Line {
	const steps = 12
	var points plotter.XYs
	for i := range steps + 1 {
		x := min(low*math.Pow(high/low, float64(i)/steps), high)
		points = append(points, xy(math.Log10(x), f(x)))
	}
	return addLine(p, c, 2, points...)
}

func candidatesSection(r *train.Result) section {
	table := Table{{"model", "shape", "estimated bytes", "bits a key", "choice"}}
	for _, c := range r.Candidates {
		choice := ""
		if c.Chosen {
			choice = "chosen"
		}
		table = append(table, []string{c.Kind, c.Detail, humanize.Comma(c.Bytes), fmt.Sprintf("%.2f", 8*float64(c.Bytes)/float64(r.Info.Keys)), choice})
	}
	return section{Heading: "Models tried", Text: "The fastest to query within about 2% of the smallest is chosen.", Table: table}
}
