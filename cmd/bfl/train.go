package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/report"
	"github.com/bfl/bfl/internal/secret"
	"github.com/bfl/bfl/train"
)

type trainCommand struct {
	buildFlags
	private            privacyFlags
	output, secretPath string
	report             string
	asJSON             bool
}

func newTrainCommand() *cobra.Command {
	var c trainCommand
	cmd := &cobra.Command{
		Use:   "train DATASET...",
		Short: "Build a filter from a dataset",
		Long: `Build a filter from Parquet, CSV, TSV, JSON Lines or a list of keys. A DATASET is
a file, a folder, or - for standard input. Rows labelled true are the keys. The
others show what else gets asked, which lets a model shrink the filter.

It writes NAME.bfl and, if there is no secret yet, NAME.secret.`,
		Example: `  bfl train urls.parquet
  bfl train blocked.txt --non-keys popular.txt --fpr 0.0001 -o blocked.bfl
  bfl train flows.csv --features all
  bfl train ids.txt --privacy mangat --epsilon 7 --universe range:0-999999999`,
		Args: arguments(1, -1),
		RunE: c.run,
	}
	cmd.Flags().StringVarP(&c.output, "output", "o", "", "the filter's `file` (default: NAME.bfl in the current folder)")
	cmd.Flags().BoolVar(&c.options.Fold, "fold", false, "build the output's amendments into the new filter, and shorten their log")
	c.add(cmd)
	c.addBackup(cmd)
	c.private.add(cmd)
	addSecretFlag(cmd, &c.secretPath)
	addReportFlag(cmd, &c.report)
	addJSONFlag(cmd, &c.asJSON)
	return cmd
}

func (c *trainCommand) run(cmd *cobra.Command, paths []string) error {
	if err := c.resolve(cmd); err != nil {
		return err
	}
	if err := c.private.resolve(cmd, &c.buildFlags, paths); err != nil {
		return err
	}
	if c.output == "" {
		c.output = datasetName(paths[0]) + ".bfl"
	}
	c.options.Output = c.output
	found, secretPath, err := secret.Find(c.secretPath, c.output)
	isNew := errors.Is(err, fs.ErrNotExist)
	if isNew {
		found = secret.New()
	} else if err != nil {
		return err
	}
	if err := checkOutput(c.output, ".bfl", slices.Concat(paths, c.reading.NonKeys, c.private.universe.files(), []string{secretPath})); err != nil {
		return err
	}
	if err := checkReport(c.report, paths, c.reading.NonKeys, c.private.universe.files(), []string{secretPath, c.output}); err != nil {
		return err
	}

	result, err := c.build(cmd, paths, bfl.Secret(found))
	if err != nil {
		return err
	}
	err = interruptible(cmd.Context(), func(context.Context) error {
		// The secret goes first: a filter without it would be useless.
		if isNew {
			if err := bfl.WriteSecret(secretPath, bfl.Secret(found)); err != nil {
				return err
			}
		}
		return result.WriteFile(c.output)
	})
	if err != nil {
		return err
	}
	summary := newTrainSummary(result, c.output, secretPath, isNew)
	err = printResult(cmd, c.asJSON, summary, func(w io.Writer) {
		summary.print(w)
		summary.printNext(w, c.secretPath)
	})
	if err != nil {
		return err
	}
	return writeReport(cmd, c.report, func() *report.Page { return report.TrainingPage(c.output, result) })
}

// unemptied fails its scan if the dataset has no keys and output has some. A failed
// export must not replace a working filter with one that answers false.
type unemptied struct {
	*datasets.Dataset
	output string
}

func (u unemptied) Scan(ctx context.Context, visit func(datasets.Batch) error) error {
	hasKeys := false
	err := u.Dataset.Scan(ctx, func(batch datasets.Batch) error {
		hasKeys = hasKeys || slices.Contains(batch.Member, true)
		return visit(batch)
	})
	if err != nil || hasKeys {
		return err
	}
	if old, unreadable := bfl.Inspect(u.output); unreadable == nil && old.Keys > 0 {
		return fmt.Errorf("the dataset has no keys, so %s was kept; check the export and its labels, or remove that file to replace it with an empty filter", u.output)
	}
	return nil
}

func (c *trainCommand) build(cmd *cobra.Command, paths []string, s bfl.Secret) (*train.Result, error) {
	dataset, err := openDataset(cmd, paths, c.reading)
	if err != nil {
		return nil, err
	}
	defer closeDataset(cmd, dataset)
	source := unemptied{dataset, c.output}
	if c.private.wanted() {
		return c.private.build(cmd, source, s, &c.buildFlags)
	}
	return buildWithProgress(cmd, source, s, c.options)
}

// buildWithProgress trains, and tells the user what was tried and noticed.
func buildWithProgress(cmd *cobra.Command, source datasets.Source, s bfl.Secret, options train.Options) (*train.Result, error) {
	bar := newProgress(cmd)
	options.Progress = thrifty(bar.update)
	result, err := train.Build(cmd.Context(), source, s, options)
	bar.clear()
	if err != nil {
		return nil, err
	}
	tell(cmd, "note: ", result.Notes...)
	return result, nil
}

// thrifty has garbage collected sooner once a build proves large. The heap is then
// mostly tags, which cost the collector nothing, and would otherwise double.
func thrifty(update func(stage string, done, total int64)) func(string, int64, int64) {
	const largeRows = 20_000_000
	settled := os.Getenv("GOGC") != ""
	return func(stage string, done, total int64) {
		if !settled && done > largeRows {
			debug.SetGCPercent(40)
			settled = true
		}
		update(stage, done, total)
	}
}
