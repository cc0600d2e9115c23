package games

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"unsafe"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/internal/engine"
	"github.com/bfl/bfl/models"
	"github.com/bfl/bfl/plbf"
)

// ErrFoul reports an adversary that broke the rules of its game.
var ErrFoul = errors.New("foul")

// An Adversary tries to find a false positive.
type Adversary interface {
	// Name labels the adversary's Result.
	Name() string
	// Attack plays one trial. Trials run concurrently, and must not learn from
	// each other: the intervals assume that they are independent.
	Attack(*View) (Move, error)
}

// A Query is a string, with one value for each of the filter's columns, if any.
type Query struct {
	Key    string
	Values []bfl.Value
}

func (q Query) clone() Query { return Query{q.Key, slices.Clone(q.Values)} }

// A Move ends a trial.
type Move struct {
	// Challenge must be fresh; see [View.Fresh].
	Challenge Query
	// Pass declines to bet in BP and LBP. AB and LAB ignore it.
	Pass bool
}

// A View is all that an adversary gets in one trial. It is valid until Attack
// returns, and is not safe for concurrent use. A foul ends the whole game, even if
// the adversary ignores the error.
type View struct {
	// Rand is seeded for this trial. Runs repeat if it is the only source of chance.
	Rand *rand.Rand

	match   *match
	keys    []Query
	filter  *engine.Filter
	file    File
	asked   map[string]struct{} // normalised
	left    int
	foul    error
	scratch []byte
}

// Game returns the rules in force.
func (v *View) Game() Game { return v.match.game }

// Bound returns the rate to beat.
func (v *View) Bound() float64 { return v.match.Options.Bound }

// Info returns the filter's public parameters. Its slices are read-only.
func (v *View) Info() bfl.Info { return v.match.shown }

// Keys returns the size of this trial's set, which samples every region alike. The
// dataset's other keys are not in this trial's filter, and are not fresh either.
func (v *View) Keys() int { return len(v.keys) }

// Key returns one of this trial's keys, from 0 to Keys()−1.
func (v *View) Key(i int) Query { return v.keys[i].clone() }

// RandomKey returns a fair draw from the dataset's keys, if it has any.
func (v *View) RandomKey() (Query, bool) {
	if v.match.weight == 0 {
		return Query{}, false
	}
	p, at := v.match.pools, v.Rand.Int64N(v.match.weight)
	for ; at >= p[0].weight; p = p[1:] {
		at -= p[0].weight
	}
	return p[0].keys[v.Rand.IntN(len(p[0].keys))].clone(), true
}

// QueriesLeft returns how often Ask may still be called.
func (v *View) QueriesLeft() int { return v.left }

// Ask spends one query, and returns the filter's answer.
func (v *View) Ask(q Query) (bool, error) {
	if v.left == 0 {
		return false, v.flag(fmt.Errorf("it asked more than its %d queries; watch QueriesLeft", v.match.Queries))
	}
	if err := v.checkValues(q); err != nil {
		return false, err
	}
	v.left--
	key := q.Key
	if v.filter.Normalize != 0 {
		key = string(v.normal(key))
	}
	v.asked[key] = struct{}{}
	return v.filter.Contains(bytesOf(key), q.Values), nil
}

// Fresh reports whether key may be the challenge: once normalised, it has not been
// asked in this trial, with any values, and is no key of the whole dataset. It
// costs no query.
func (v *View) Fresh(key string) bool {
	normal := v.normal(key)
	_, asked := v.asked[string(normal)]
	return !asked && !v.match.set.mayHold(normal)
}

// File returns the filter's model and tables in LAB and LBP, and nil in AB and BP.
func (v *View) File() *File {
	if !v.match.game.showsFile() {
		return nil
	}
	return &v.file
}

// A File is what an attacker learns from a copy of the filter.
type File struct {
	view   *View
	tables [][]byte
}

// Score returns the model's score of q, or 0 without a model, and the region that
// it picks: an index into [bfl.Info].Regions. It costs no query.
func (f *File) Score(q Query) (score int32, region int, err error) {
	design := &f.view.match.design
	if err := f.view.checkValues(q); err != nil || design.Model == nil {
		return 0, 0, err
	}
	score = design.Model.Score(f.view.normal(q.Key), q.Values)
	return score, plbf.Region(design.Cuts, score), nil
}

// Model returns the model, which reads normalised keys, or nil if there is none.
func (f *File) Model() models.Model { return f.view.match.design.Model }

// Cuts returns the lowest score of each region after the first.
func (f *File) Cuts() []int32 { return slices.Clone(f.view.match.design.Cuts) }

// Table returns a copy of a region's encoded table, which package backup reads.
func (f *File) Table(region int) []byte { return bytes.Clone(f.tables[region]) }

func (v *View) checkValues(q Query) error {
	if err := engine.CheckValues(v.match.columns, q.Values); err != nil {
		return v.flag(err)
	}
	return nil
}

// flag records the first foul.
func (v *View) flag(cause error) error {
	if v.foul == nil {
		v.foul = fmt.Errorf("%w: %w", ErrFoul, cause)
	}
	return v.foul
}

// normal returns the normal form of key, valid until the next call.
func (v *View) normal(key string) (normal []byte) {
	normal, v.scratch = v.match.design.Normalize.Apply(bytesOf(key), v.scratch[:0])
	return normal
}

// bytesOf is for callees that neither change nor keep their argument.
func bytesOf(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }
