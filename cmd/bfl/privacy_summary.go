package main

import (
	"fmt"
	"io"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/internal/audit"
	"github.com/bfl/bfl/internal/report"
	"github.com/bfl/bfl/internal/universe"
	"github.com/bfl/bfl/privacy"
	"github.com/bfl/bfl/train"
)

func percent(share float64) string { return report.Number(100*share) + "%" }

// printPrivacy stands in for the promised rates, which hold for the private set
// and would mislead about the true one.
func printPrivacy(w io.Writer, info bfl.Info) {
	p := info.Privacy
	drop, add := privacy.Rates(p.Mechanism, p.Epsilon)
	fmt.Fprintf(w, "privacy\t%s, epsilon %g, universe: %s; it covers the whole file, even with the secret\n", printable(p.Mechanism), p.Epsilon, printable(p.Universe))
	fmt.Fprintln(w, "\tthe counts of keys and non-keys here are of the perturbed set")
	switch p.Mechanism {
	case privacy.Mangat:
		fmt.Fprintln(w, "members\tall answer true, so a false answer proves absence: mangat does not hide it")
	case privacy.Warner:
		fmt.Fprintf(w, "members\tabout %s answer false, on purpose, so that absence is deniable too\n", percent(drop))
	default:
		fmt.Fprintln(w, "members\tunknown: this mechanism needs a newer bfl")
		return
	}
	fmt.Fprintf(w, "non-members\tabout %s of those in the universe answer true: %s were added on purpose,\n", percent(report.WithDecoys(p, info.FPR)), percent(add))
	fmt.Fprintf(w, "\tand the others pass at the filter's own rate, %g\n", info.FPR)
	if info.WorstFPR < 1 {
		fmt.Fprintf(w, "worst-case rate\t%s on a fresh query in the universe, and %g outside it\n", report.Number(report.WithDecoys(p, info.WorstFPR)), info.WorstFPR)
	} else {
		fmt.Fprintln(w, noWorstCase)
	}
	fmt.Fprintln(w, "budget\teach release spends epsilon again: two builds of one set add up to twice as much")
	if p.Universe == universe.Rows {
		fmt.Fprintln(w, "caution\tonly labels are hidden: this protects nothing if being a row gives membership away")
	}
}

// A verification is what bfl verify prints.
type verification struct {
	train.Tally
	// The rest are 0 unless the filter drops keys on purpose.
	Expected float64 `json:"expected_false_negatives"`
	Allowed  int64   `json:"allowed_false_negatives"`
}

func newVerification(tally train.Tally, info bfl.Info) verification {
	expected, allowed := audit.Misses(info, tally.Keys)
	return verification{tally, expected, allowed}
}

// printPrivacy adds what a private filter's mistakes should be.
func (v verification) printPrivacy(w io.Writer, info bfl.Info) {
	p := info.Privacy
	if v.NonKeys > 0 {
		fmt.Fprintf(w, "expected rate\t%.2g on non-keys in the universe, since %s adds some on purpose\n", report.WithDecoys(p, info.FPR), printable(p.Mechanism))
	}
	if p.Mechanism == privacy.Warner {
		fmt.Fprintf(w, "expected misses\t%s, since warner drops keys on purpose; more than %s fails,\n", count(int64(v.Expected+0.5)), count(v.Allowed))
		fmt.Fprintf(w, "\twhich a sound filter does less than once in %s\n", count(1/audit.FalseAlarm))
	}
}
