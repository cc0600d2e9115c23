package train

import (
	"github.com/bfl/bfl"
	"github.com/bfl/bfl/internal/secret"
	"github.com/bfl/bfl/train/internal/fit"
)

// A Result is a finished filter, and how it came about.
type Result struct {
	// Data is the encoded filter, for bfl.Load or WriteFile.
	Data []byte
	Info bfl.Info
	// Rows counts the rows read, repeats included.
	Rows int64
	// Measured is nil if no non-keys could be withheld.
	Measured *Measurement
	// Candidates lists the models that were tried, smallest first.
	Candidates []Candidate
	// Scores is the histogram that chose the regions. It is empty without a model.
	Scores []ScoreBin
	// Notes are for the user to read.
	Notes []string

	judge     fit.Judge // without its examples
	histogram fit.Histogram
	secret    secret.Secret
	foldInto  string // the path whose amendments were built in
}

// A Measurement is the false positive rate on non-keys that chose nothing.
type Measurement struct {
	NonKeys        int64   `json:"non_keys"`
	FalsePositives int64   `json:"false_positives"`
	FPR            float64 `json:"fpr"`
	// Interval is the exact 95% confidence interval of the rate.
	Interval [2]float64 `json:"interval"`
}

// A Candidate is a model that was tried.
type Candidate struct {
	Kind   string `json:"kind"`
	Detail string `json:"detail"`
	// Bytes is the estimated size of the whole file.
	Bytes  int64 `json:"bytes"`
	Chosen bool  `json:"chosen"`
}

// A ScoreBin holds the scores from Floor up to the next bin's.
type ScoreBin struct {
	Floor  int32
	Region int
	// Keys estimates the set's keys in the bin. NonKeys counts the calibrating ones.
	Keys, NonKeys float64
}

// WriteFile stores the filter at path atomically: a crash or a full disk leaves
// any older file whole. Amendments at path go on applying; it fails, and writes
// nothing, if they are under another secret or the filter is private.
func (r *Result) WriteFile(path string) error { return r.store(path) }

// EstimateBytes returns the size that the file would have at other rates, with
// the same model. They must be valid Options.
func (r *Result) EstimateBytes(fpr, worstFPR float64) int64 {
	return int64(r.judge.Plan(r.histogram, fpr, worstFPR).Bytes)
}
