package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/games"
	"github.com/bfl/bfl/games/dynamic"
	"github.com/bfl/bfl/internal/audit"
	"github.com/bfl/bfl/internal/universe"
)

// evalGames is the registry of --game.
var evalGames = []evalGame{
	{"ab", "name a fresh false positive, after asking some queries", inArena(games.AB, playSteady)},
	{"bp", "the same, as a bet at the bound's odds, which may be declined", inArena(games.BP, playSteady)},
	{"lab", "ab for an adversary who holds the file, but not the secret", inArena(games.LAB, playSteady)},
	{"lbp", "bp for an adversary who holds the file, but not the secret", inArena(games.LBP, playSteady)},
	{"filic", "tell an insertable filter from a simulator", inArena(dynamic.Filic, dynamic.Play)},
	{"cps", "raise the rate by choosing what is inserted", inArena(dynamic.CPS, dynamic.Play)},
	{"repeat", "replay false positives", inArena(dynamic.Repeat, dynamic.Play)},
	{"privacy", "recover the set with the file and the secret, and audit epsilon", playPrivacy},
}

type evalGame struct {
	name, about string
	play        func(cmd *cobra.Command, in *evalInput) (*games.Outcome, error)
}

// An evalInput is what every game gets.
type evalInput struct {
	path     string
	secret   bfl.Secret
	filter   *bfl.RowFilter
	dataset  *datasets.Dataset // its features are the filter's columns
	reading  datasets.Options
	universe *universeFlag
	// options holds the flags, each 0 if it was not given, and the seed.
	options  games.Options
	progress *progress
	arena    *games.Arena // opened by the first game that needs it
}

func playSteady(ctx context.Context, arena *games.Arena, game games.Game, options games.Options) (*games.Outcome, error) {
	return arena.Play(ctx, game, options)
}

func inArena(game games.Game, play func(context.Context, *games.Arena, games.Game, games.Options) (*games.Outcome, error)) func(*cobra.Command, *evalInput) (*games.Outcome, error) {
	return func(cmd *cobra.Command, in *evalInput) (outcome *games.Outcome, err error) {
		if in.arena == nil {
			source := watchedSource{in.dataset, in.dataset.Rows(), in.progress, "reading keys"}
			if in.arena, err = games.Open(cmd.Context(), in.path, in.secret, source); err != nil {
				return nil, err
			}
		}
		return play(cmd.Context(), in.arena, game, in.options)
	}
}

// resolveUniverse fills in --universe where the filter leaves no choice. The file
// records the kind of universe, and not its content.
func resolveUniverse(u *universeFlag, info bfl.Info, datasetPaths []string) error {
	if u.text == "" && (info.Privacy == nil || info.Privacy.Universe == universe.Rows) {
		u.text = universe.Rows
	} else if u.text == "" {
		return errors.New("the game privacy walks the filter's universe; give the same --universe as to bfl train")
	}
	if err := u.parse(datasetPaths); err != nil {
		return err
	}
	if info.Privacy != nil && info.Privacy.Universe != u.Kind {
		return fmt.Errorf("the filter's universe is of the kind %q; give the same --universe as to bfl train", info.Privacy.Universe)
	}
	return u.CheckFeatures(len(info.Columns) > 0)
}

func playPrivacy(cmd *cobra.Command, in *evalInput) (*games.Outcome, error) {
	closeUniverse, err := in.universe.open(cmd, in.reading)
	if err != nil {
		return nil, err
	}
	defer closeUniverse()
	attack, err := audit.Reconstruct(cmd.Context(), in.filter, in.dataset, in.universe.Universe, in.progress.update)
	if err != nil {
		return nil, err
	}
	measured, err := audit.Epsilon(cmd.Context(), in.filter.Info(), in.options.Trials, in.progress.update)
	if err != nil {
		return nil, err
	}
	return &games.Outcome{Results: append(attack.Results, measured.Results...), Notes: append(attack.Notes, measured.Notes...)}, nil
}
