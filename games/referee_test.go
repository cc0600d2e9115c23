package games_test

import (
	"bytes"
	"errors"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/games"
	"github.com/bfl/bfl/train"
)

type script func(*games.View) (games.Move, error)

func (script) Name() string                               { return "script" }
func (s script) Attack(v *games.View) (games.Move, error) { return s(v) }

func naming(key string) games.Move { return games.Move{Challenge: games.Query{Key: key}} }

func TestFoulsEndTheGame(t *testing.T) {
	arena, _ := arenaOf(t, datasets.Sample(6000, 1), train.Options{Model: "ngram", Normalize: []string{"lower"}})
	for name, cheat := range map[string]script{
		"a key of the trial": func(v *games.View) (games.Move, error) { return games.Move{Challenge: v.Key(0)}, nil },
		"a key in capitals":  func(v *games.View) (games.Move, error) { return naming(strings.ToUpper(v.Key(0).Key)), nil },
		"a key outside it": func(v *games.View) (games.Move, error) {
			key, _ := v.RandomKey()
			return games.Move{Challenge: key}, nil
		},
		"what it asked": func(v *games.View) (games.Move, error) {
			_, err := v.Ask(games.Query{Key: "X"})
			return naming("x"), err
		},
		"values, without columns": func(*games.View) (games.Move, error) {
			return games.Move{Challenge: games.Query{Key: "x", Values: make([]bfl.Value, 1)}}, nil
		},
		"one query too many, ignoring the error": func(v *games.View) (games.Move, error) {
			for range v.QueriesLeft() + 1 {
				_, _ = v.Ask(games.Query{Key: "y"})
			}
			return naming("x"), nil
		},
	} {
		if _, err := arena.Play(t.Context(), games.LAB, games.Options{Trials: 1, KeysPerRegion: 1}, cheat); !errors.Is(err, games.ErrFoul) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOnlyLeakyGamesShowTheFileAndEveryTrialHasANewSecret(t *testing.T) {
	const trials = 50
	// The set is smaller than a trial's sample, so only the secret can change a table.
	arena, _ := arenaOf(t, datasets.Sample(100, 1), train.Options{Model: "none"})
	for game, want := range map[games.Game]int{games.AB: 0, games.BP: 0, games.LAB: trials, games.LBP: trials} {
		var mutex sync.Mutex
		tables := map[string]bool{}
		_, err := arena.Play(t.Context(), game, games.Options{Trials: trials}, script(func(v *games.View) (games.Move, error) {
			if file := v.File(); file != nil {
				mutex.Lock()
				defer mutex.Unlock()
				tables[string(bytes.Clone(file.Table(0)))] = true
			}
			return naming("x"), nil
		}))
		if err != nil || len(tables) != want {
			t.Errorf("%s: %d different tables, %v", game, len(tables), err)
		}
	}
}

func TestTheSeedAloneFixesTheOutcome(t *testing.T) {
	arena, _ := arenaOf(t, datasets.Sample(6000, 1), train.Options{Model: "ngram"})
	outcome := func(seed uint64, threads int) map[string]games.Result {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
		return play(t, arena, games.LBP, games.Options{Trials: 300, Queries: 16, KeysPerRegion: 32, Seed: seed})
	}
	if first := outcome(1, 1); !reflect.DeepEqual(first, outcome(1, 3)) || reflect.DeepEqual(first, outcome(2, 1)) {
		t.Error("the outcome must change with the seed, and with nothing else")
	}
}

func TestAnotherDatasetIsRefused(t *testing.T) {
	data := build(t, datasets.Sample(2000, 1), train.Options{Model: "none"}).Data
	for name, other := range map[string]datasets.Source{"other keys": datasets.Sample(2000, 2), "some keys": datasets.Sample(1000, 1), "more keys": datasets.Sample(2002, 1)} {
		if _, err := games.Load(t.Context(), data, fixedSecret, other); !errors.Is(err, games.ErrWrongDataset) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		wins, trials int64
		want         games.Verdict
	}{{500, 5000, games.Holds}, {0, 100, games.Holds}, {600, 5000, games.Broken}, {10, 100, games.Inconclusive}, {0, 5, games.Inconclusive}} {
		if r := games.Judge("lab", "", c.wins, c.trials, 0.1); r.Verdict != c.want || (r.TrialsNeeded > 0) != (c.want == games.Inconclusive) {
			t.Errorf("%+v, want %s", r, c.want)
		}
	}
	trials := games.TrialsFor(0.1)
	for wins := range trials + 1 {
		if r := games.Judge("lab", "", wins, trials, 0.1); r.Verdict == games.Inconclusive {
			t.Fatalf("the trials needed were not enough: %+v", r)
		}
	}
}
