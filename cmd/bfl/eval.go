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
	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/report"
)

// evalGames is the registry of --game. A new game is one line and one file.
var evalGames = []evalGame{
	{"ab", "name a fresh false positive, after asking some queries", inArena(games.AB)},
	{"bp", "the same, as a bet at the bound's odds, which may be declined", inArena(games.BP)},
	{"lab", "ab for an adversary who holds the file, but not the secret", inArena(games.LAB)},
	{"lbp", "bp for an adversary who holds the file, but not the secret", inArena(games.LBP)},
}

type evalGame struct {
	name, about string
	play        func(cmd *cobra.Command, in *evalInput) (*games.Outcome, error)
}

// An evalInput is what every game gets.
type evalInput struct {
	path    string
	data    []byte
	secret  bfl.Secret
	filter  *bfl.RowFilter
	dataset *datasets.Dataset // its features are the filter's columns
	// options holds the flags, each 0 if it was not given, and the seed.
	options  games.Options
	progress *progress

	arena *games.Arena // see openArena
}

// openArena checks that the dataset is the filter's own. It scans it only once.
func (in *evalInput) openArena(cmd *cobra.Command) (arena *games.Arena, err error) {
	if in.arena == nil {
		source := watchedSource{in.dataset, in.dataset.Rows(), in.progress, "reading keys"}
		in.arena, err = games.Open(cmd.Context(), in.path, in.secret, source)
	}
	return in.arena, err
}

// Rows lets the arena size its memory of the keys.
func (d watchedSource) Rows() int64 { return d.rows }

func inArena(game games.Game) func(*cobra.Command, *evalInput) (*games.Outcome, error) {
	return func(cmd *cobra.Command, in *evalInput) (*games.Outcome, error) {
		arena, err := in.openArena(cmd)
		if err != nil {
			return nil, err
		}
		return arena.Play(cmd.Context(), game, in.options)
	}
}

type evalCommand struct {
	reading            datasets.Options
	options            games.Options
	names              []string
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
the bound plus 0.05. The exit status is 1 if any verdict is broken.`,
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
	in = &evalInput{path: path, options: c.options, progress: newProgress(cmd)}
	in.options.Progress = in.progress.update
	if !cmd.Flags().Changed("seed") {
		in.options.Seed = randomSeed()
	}
	if in.secret, err = findSecret(c.secretPath, path); err != nil {
		return nil, err
	}
	if in.filter, err = bfl.OpenRows(path, in.secret); err != nil {
		return nil, err
	}
	in.data, err = format.ReadFile(path)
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
	if err := checkReport(c.report, args, c.reading.NonKeys, []string{c.secretPath}); err != nil {
		return err
	}
	c.reading.Features = columnNames(info)
	if in.dataset, err = openDataset(cmd, args[1:], c.reading); err != nil {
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
