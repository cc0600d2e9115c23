package games

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/engine"
	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/secret"
)

// ErrWrongDataset reports a dataset that a filter was not built from.
var ErrWrongDataset = errors.New("the dataset is not the filter's own")

// An Arena is a filter made ready for games. It is safe for concurrent use.
type Arena struct {
	info    bfl.Info
	design  engine.Design
	columns []bfl.Column
	// root keys the trials' secrets, so that knowing the seed does not reveal them.
	root   [32]byte
	set    *keySet
	pools  []pool // by region
	weight int64  // of all the pools
}

// Open opens the filter at path, and scans once the dataset that it was built
// from, whose features must be the filter's columns. Beside the filter, an Arena
// holds at most about 400 MiB, however large the dataset.
func Open(ctx context.Context, path string, s bfl.Secret, source datasets.Source) (*Arena, error) {
	filter, err := bfl.OpenRows(path, s)
	if err != nil {
		return nil, err
	}
	data, err := format.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return newArena(ctx, filter, data, s, source)
}

// Load is [Open] for a filter that is in memory already.
func Load(ctx context.Context, data []byte, s bfl.Secret, source datasets.Source) (*Arena, error) {
	filter, err := bfl.LoadRows(data, s)
	if err != nil {
		return nil, err
	}
	return newArena(ctx, filter, data, s, source)
}

func newArena(ctx context.Context, filter *bfl.RowFilter, data []byte, s bfl.Secret, source datasets.Source) (*Arena, error) {
	live, file, err := engine.Load(data, secret.Secret(s))
	if err != nil {
		return nil, err
	}
	a := &Arena{
		info: filter.Info(), design: live.Design, columns: live.Columns(),
		root: [32]byte(secret.Secret(s).Derive(file.Salt[:], "bfl games 1", 32)),
	}
	if len(a.info.Regions) != len(a.design.Rates) {
		return nil, errors.New("the filter changed while it was read; try again")
	}
	if err := a.checkFeatures(source.Features()); err != nil {
		return nil, err
	}
	if err := a.collect(ctx, filter, source); err != nil {
		return nil, err
	}
	return a, nil
}

func (a *Arena) checkFeatures(features []string) error {
	var names []string
	for _, column := range a.columns {
		names = append(names, column.Name)
	}
	if len(names) > 0 && !slices.Equal(names, features) {
		return fmt.Errorf("%w: its features are %q; read the columns %q, in that order", ErrWrongDataset, features, names)
	}
	return nil
}

// Bound returns the rate that the filter is held to: its worst-case rate. A filter
// that promises none is held to its honest rate. So is one without a model, since
// all its queries have one rate.
func (a *Arena) Bound() float64 {
	if a.info.WorstFPR >= 1 || a.design.Model == nil {
		return a.info.FPR
	}
	return a.info.WorstFPR
}
