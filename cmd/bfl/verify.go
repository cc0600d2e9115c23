package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/stats"
	"github.com/bfl/bfl/train"
)

type verifyCommand struct {
	reading    datasets.Options
	secretPath string
	asJSON     bool
}

func newVerifyCommand() *cobra.Command {
	var c verifyCommand
	cmd := &cobra.Command{
		Use:   "verify FILTER DATASET...",
		Short: "Count a filter's false negatives and false positives on a dataset",
		Long: `Count a filter's false negatives and false positives on a dataset's distinct rows.
The exit status is 1 if a key is missed or, for a Warner filter, if more are missed
than chance explains. Non-keys that the model was trained on flatter the rate, so
use fresh ones to judge it.`,
		Example: "  bfl verify urls.bfl urls.parquet\n  bfl verify blocked.bfl blocked.txt --non-keys yesterday.txt",
		Args:    arguments(2, -1),
		RunE:    c.run,
	}
	addReadingFlags(cmd, &c.reading)
	addSecretFlag(cmd, &c.secretPath)
	addJSONFlag(cmd, &c.asJSON)
	return cmd
}

func (c *verifyCommand) run(cmd *cobra.Command, args []string) error {
	filter, err := openFilter(c.secretPath, args[0])
	if err != nil {
		return err
	}
	info := filter.Info()
	c.reading.Once = true
	dataset, err := openDataset(cmd, args[1:], readingFor(info, c.reading))
	if err != nil {
		return err
	}
	defer closeDataset(cmd, dataset)
	tally, err := train.Verify(cmd.Context(), filter, watchedSource{dataset, dataset.Rows(), newProgress(cmd), "verifying"})
	if err != nil {
		return err
	}
	result := newVerification(tally, info)
	if err := printResult(cmd, c.asJSON, result, func(w io.Writer) { printTally(w, result, info) }); err != nil {
		return err
	}
	if tally.FalseNegatives > result.Allowed {
		return errNegative
	}
	return nil
}

func printTally(w io.Writer, tally verification, info bfl.Info) {
	fmt.Fprintf(w, "keys\t%s\nfalse negatives\t%s\n", count(tally.Keys), count(tally.FalseNegatives))
	fmt.Fprintf(w, "non-keys\t%s\nfalse positives\t%s\n", count(tally.NonKeys), count(tally.FalsePositives))
	if tally.Removed+tally.Added > 0 {
		fmt.Fprintf(w, "amended\t%s of the keys were removed, and %s of the non-keys added\n", count(tally.Removed), count(tally.Added))
	}
	if tally.NonKeys > 0 {
		var promise string
		if info.Privacy == nil {
			promise = fmt.Sprintf("; promised: %g", info.FPR)
		}
		interval := stats.Interval(tally.FalsePositives, tally.NonKeys, 0.95)
		fmt.Fprintf(w, "rate\t%.2g (95%% interval %.2g to %.2g)%s\n",
			float64(tally.FalsePositives)/float64(tally.NonKeys), interval[0], interval[1], promise)
	}
	if info.Privacy != nil {
		tally.printPrivacy(w, info)
	}
}
