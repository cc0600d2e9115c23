package main

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/games"
	"github.com/bfl/bfl/internal/report"
)

type evalCommand struct {
	reading            datasets.Options
	options            games.Options
	names              []string
	universe           universeFlag
	secretPath, report string
	asJSON             bool
}

func newEvalCommand() *cobra.Command {
	var c evalCommand
	var names []string
	var list strings.Builder
	for _, game := range evalGames {
		names = append(names, game.name)
		fmt.Fprintf(&list, "  %-8s %s\n", game.name, game.about)
	}
	cmd := &cobra.Command{
		Use:   "eval FILTER DATASET...",
		Short: "Attack a filter, and judge whether it keeps its promise",
		Long: `Play security games against a copy of the filter, in memory. DATASET is the one
that it was trained on. The games are:

` + list.String() + `
The bound is the filter's worst-case rate, or its --fpr if it has no model or
promises no worst case. A verdict is broken if the exact 99.9% interval lies above
the bound. It is holds if not, and the interval also rules out twice the bound and
the bound plus 0.05. The exit status is 1 if a promise is broken.`,
		Example: "  bfl eval urls.bfl urls.parquet\n  bfl eval urls.bfl urls.parquet --game lab --bound 0.01 --report attacks.html",
		Args:    arguments(2, -1),
		RunE:    c.run,
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&c.names, "game", nil, "the `games` to play: "+strings.Join(names, ", ")+" (default: lab,lbp, or ab,bp without a model)")
	flags.Float64Var(&c.options.Bound, "bound", 0, "the `rate` to hold the filter to (default: its promise)")
	flags.IntVar(&c.options.KeysPerRegion, "keys-per-region", 0, "the `number` of keys in each rebuilt table (default: 64 to 1024)")
	flags.Uint64Var(&c.options.Seed, "seed", 0, "a `number` that makes the games repeatable (default: random)")
	addTrialFlags(cmd, &c.options)
	c.universe.add(cmd, "for the game privacy, the universe that bfl train was given")
	completeFrom(cmd, "game", names)
	addReadingFlags(cmd, &c.reading)
	addSecretFlag(cmd, &c.secretPath)
	addReportFlag(cmd, &c.report)
	addJSONFlag(cmd, &c.asJSON)
	return cmd
}

func addTrialFlags(cmd *cobra.Command, o *games.Options) {
	cmd.Flags().Int64Var(&o.Trials, "trials", 0, "the `number` of trials for each adversary (default: enough for a verdict)")
	cmd.Flags().IntVar(&o.Queries, "queries", 0, "the `number` of queries that an adversary may ask in a trial (default: up to 1000)")
}

// checkGameFlags refuses a zero, which in Options would ask for the default.
func checkGameFlags(cmd *cobra.Command, o games.Options) error {
	for _, name := range []string{"trials", "queries", "keys-per-region", "bound"} {
		if flag := cmd.Flags().Lookup(name); flag != nil && flag.Changed && flag.Value.String() == "0" {
			return fmt.Errorf("--%s 0 leaves nothing to play; give more, or leave it out for the default", name)
		}
	}
	return o.Check()
}

// randomSeed is short enough to type, and exact in any reader of JSON.
func randomSeed() uint64 { return rand.Uint64N(1e9) }

func (c *evalCommand) chosen(info bfl.Info) (chosen []evalGame, err error) {
	names := c.names
	if names == nil {
		if names = []string{"lab", "lbp"}; info.Model.Kind == "none" {
			names = []string{"ab", "bp"}
		}
	}
	for _, name := range names {
		named := func(g evalGame) bool { return strings.EqualFold(g.name, strings.TrimSpace(name)) }
		i := slices.IndexFunc(evalGames, named)
		if i < 0 {
			return nil, fmt.Errorf("unknown game %q; bfl eval --help lists them", name)
		}
		if !slices.ContainsFunc(chosen, named) {
			chosen = append(chosen, evalGames[i])
		}
	}
	if len(chosen) == 0 {
		return nil, errors.New("--game names no game; bfl eval --help lists them")
	}
	return chosen, nil
}

func (c *evalCommand) open(cmd *cobra.Command, path string) (in *evalInput, err error) {
	in = &evalInput{path: path, reading: c.reading, universe: &c.universe, options: c.options, progress: newProgress(cmd)}
	in.options.Progress = in.progress.update
	if !cmd.Flags().Changed("seed") {
		in.options.Seed = randomSeed()
	}
	if in.secret, err = findSecret(c.secretPath, path); err != nil {
		return nil, err
	}
	in.filter, err = bfl.OpenRows(path, in.secret)
	return in, err
}

func (c *evalCommand) run(cmd *cobra.Command, args []string) error {
	if err := checkGameFlags(cmd, c.options); err != nil {
		return err
	}
	in, err := c.open(cmd, args[0])
	if err != nil {
		return err
	}
	info := in.filter.Info()
	chosen, err := c.chosen(info)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(chosen, func(g evalGame) bool { return g.name == "privacy" }) {
		if err := resolveUniverse(&c.universe, info, args[1:]); err != nil {
			return err
		}
	}
	if err := checkReport(c.report, args, c.reading.NonKeys, c.universe.files(), []string{c.secretPath}); err != nil {
		return err
	}
	if in.dataset, err = openDataset(cmd, args[1:], readingFor(info, c.reading)); err != nil {
		return err
	}
	defer closeDataset(cmd, in.dataset)

	result := report.Evaluation{File: in.path, Filter: info, Seed: in.options.Seed}
	for _, game := range chosen {
		outcome, err := game.play(cmd, in)
		in.progress.clear()
		if err != nil {
			return err
		}
		result.Add(outcome)
	}
	if err := printResult(cmd, c.asJSON, result, func(w io.Writer) { printEvaluation(w, result) }); err != nil {
		return err
	}
	if err := writeReport(cmd, c.report, result.Page); err != nil {
		return err
	}
	if result.Verdict == games.Broken {
		return errNegative
	}
	return nil
}
