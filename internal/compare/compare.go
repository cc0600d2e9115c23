// Package compare builds every construction on one dataset, then times and
// attacks each.
package compare

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/games"
	"github.com/bfl/bfl/internal/secret"
	"github.com/bfl/bfl/train"
)

// A construction is a way to call train.Build.
type construction struct {
	name, backup string
	learned      bool
	uncapped     bool // --worst-fpr 1
}

var constructions = []construction{
	{name: "standard Bloom", backup: "bloom"},
	{name: "PRF Bloom", backup: "prf-bloom"},
	{name: "NY", backup: "ny"},
	{name: "NOY Cuckoo", backup: "cuckoo"},
	{name: "keyed ribbon", backup: "ribbon"},
	{name: "PLBF (published)", backup: "bloom", learned: true, uncapped: true},
	{name: "ABT", backup: "ny", learned: true},
	{name: "ABT Cuckoo", backup: "cuckoo", learned: true},
	{name: "bfl default", backup: "ribbon", learned: true},
}

// Options shape a comparison.
type Options struct {
	// Train's Backup, Seed and Progress are set for each construction.
	Train train.Options
	// Games.Seed fixes the builds too, and Games.Progress hears of them.
	Games games.Options
}

// A Comparison is the result. Its JSON form is what bfl compare --json prints.
type Comparison struct {
	Keys          int64    `json:"keys"`
	FPR           float64  `json:"fpr"`
	Seed          uint64   `json:"seed"`
	Constructions []Row    `json:"constructions"`
	Notes         []string `json:"notes"`
}

// A Row is one construction.
type Row struct {
	Name       string  `json:"name"`
	Backup     string  `json:"backup"`
	Model      string  `json:"model"`
	Bytes      int64   `json:"bytes"`
	BitsPerKey float64 `json:"bits_per_key"`
	// RemoteBitsPerKey is the store of an adaptive filter that queries do not read.
	RemoteBitsPerKey float64 `json:"remote_bits_per_key"`
	WorstFPR         float64 `json:"worst_fpr"`
	// Measured is the honest rate. It is nil if no non-keys could be withheld.
	Measured *train.Measurement `json:"measured,omitempty"`
	// BestAttack is the one of Games with the highest win rate.
	BestAttack games.Result   `json:"best_attack"`
	Games      []games.Result `json:"games"`
	QueryNanos float64        `json:"query_ns"`
}

// A comparer carries one Run from row to row.
type comparer struct {
	Options
	source  datasets.Source
	secret  bfl.Secret // the filters are thrown away, so it can follow from the seed
	queries datasets.Batch
	result  Comparison
	// lastArena lends its keys to the games of the changing filters.
	lastArena *games.Arena
}

// Run compares the constructions. It scans source about five times for each.
func Run(ctx context.Context, source datasets.Source, options Options) (*Comparison, error) {
	c := &comparer{
		Options: options, source: source,
		secret: bfl.Secret(secret.Of(sha256.Sum256(fmt.Append(nil, "bfl compare ", options.Games.Seed)))),
		result: Comparison{Seed: options.Games.Seed, Notes: []string{}},
	}
	var err error
	if c.queries, err = sampleQueries(ctx, source, options.Games.Seed); err != nil {
		return nil, err
	}
	// The default goes first, and chooses the kind of model for the others.
	for _, construction := range slices.Backward(constructions) {
		if construction.learned && c.Train.Model == "none" {
			continue
		}
		if err := c.add(ctx, construction); err != nil {
			return nil, err
		}
	}
	slices.Reverse(c.result.Constructions)
	return &c.result, c.addChanging(ctx, c.lastArena)
}

// progress names the construction in each stage.
func (c *comparer) progress(name string) func(stage string, done, total int64) {
	return func(stage string, done, total int64) {
		if c.Games.Progress != nil {
			c.Games.Progress(name+": "+stage, done, total)
		}
	}
}

func (c *comparer) note(notes ...string) {
	for _, note := range notes {
		if !slices.Contains(c.result.Notes, note) {
			c.result.Notes = append(c.result.Notes, note)
		}
	}
}

func (c *comparer) build(ctx context.Context, kind construction) (*train.Result, error) {
	options := c.Train
	options.Backup, options.Seed, options.Progress = kind.backup, &c.Games.Seed, c.progress(kind.name)
	if !kind.learned {
		options.Model, options.WorstFPR = "none", options.FPR
	} else if kind.uncapped {
		options.WorstFPR = 1
	}
	return train.Build(ctx, c.source, c.secret, options)
}

func (c *comparer) add(ctx context.Context, kind construction) error {
	built, err := c.build(ctx, kind)
	if err != nil {
		return err
	}
	info := built.Info
	if info.Keys == 0 {
		return errors.New("the dataset has no keys, so there is nothing to compare; check the labels, or give --positive")
	}
	c.result.Keys, c.result.FPR = info.Keys, info.FPR
	if kind.learned && info.Model.Kind == "none" {
		c.note(fmt.Sprintf("%s is left out: on this dataset it gets no model, so it would repeat the row of its backup.", kind.name))
		return nil
	} else if kind.learned {
		c.Train.Model = info.Model.Kind
	}
	row := Row{
		Name: kind.name, Backup: info.Backup, Model: info.Model.Kind, Bytes: info.Bytes,
		BitsPerKey: info.BitsPerKey, WorstFPR: info.WorstFPR, Measured: built.Measured,
	}
	if row.QueryNanos, err = c.timeFilter(built); err != nil {
		return err
	}
	arena, err := games.Load(ctx, built.Data, c.secret, c.source)
	if err != nil {
		return err
	}
	c.lastArena = arena
	options := c.Games
	options.Progress = c.progress(kind.name)
	outcome, err := arena.Play(ctx, games.LAB, options)
	if err != nil {
		return err
	}
	row.Games = outcome.Results
	row.BestAttack = strongest(row.Games)
	c.result.Constructions = append(c.result.Constructions, row)
	return nil
}
