package amend

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/normal"
)

var alphabet = []string{"a", "A", " a", "b", "B", ""}

// A holder is a process with an open filter, whose own answers are arbitrary.
type holder struct {
	Filter
	answers uint8 // a bit for each normalised key of the alphabet
	log     *Log
}

func (h *holder) normal(key []byte) string {
	key, _ = h.Rules.Apply(key, nil)
	return string(key)
}

func (h *holder) passes(key []byte) bool {
	for i, text := range alphabet {
		if text == h.normal(key) {
			return h.answers>>i&1 != 0
		}
	}
	panic("the alphabet is not closed under normalisation")
}

// check compares a log's answers with those that the whole history gives.
func (h *holder) check(t *rapid.T, l *Log, history []Entry) {
	for _, text := range alphabet {
		want := h.passes([]byte(text))
		got := want
		for _, entry := range history {
			if h.normal(entry.Key) == h.normal([]byte(text)) {
				want = entry.Member
			}
		}
		if word := l.words(text); word != "." {
			got = word == "+"
		}
		if got != want {
			t.Fatalf("%q answers %v under rules %v", text, got, h.Rules.Names())
		}
	}
}

// Whatever is retrained, folded or interrupted, and however old a process's
// filter is, the last word wins.
func TestTheLastWordWinsThroughFoldsAndCrashes(t *testing.T) {
	root := t.TempDir()
	crash := errors.New("crash")
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(root, "")
		must(t, err)
		var holders []*holder
		var history []Entry
		train := func() *holder {
			rules := normal.Rules(rapid.IntRange(0, int(normal.All)).Draw(t, "rules"))
			h := &holder{Filter: filterAt(filepath.Join(dir, "f.bfl"), fmt.Sprint(len(holders)), rules), answers: rapid.Uint8().Draw(t, "answers")}
			h.log = open(t, h.Filter)
			holders = append(holders, h)
			return h
		}
		first := train()
		must(t, first.write())
		must(t, first.log.Append(keys("b"), true))
		history = append(history, Entry{[]byte("b"), true})

		for range rapid.IntRange(1, 10).Draw(t, "steps") {
			h := rapid.SampledFrom(holders).Draw(t, "holder")
			switch step := rapid.SampledFrom([]string{"add", "remove", "fold", "crash", "retrain"}).Draw(t, "step"); step {
			case "add", "remove":
				list := keys(rapid.SliceOfN(rapid.SampledFrom(alphabet), 1, 3).Draw(t, "keys")...)
				must(t, h.log.Append(list, step == "add"))
				for _, key := range list {
					history = append(history, Entry{key, step == "add"})
				}
				if counts, exact, err := Inspect(h.Filter); err != nil || !exact || *counts != *h.log.Counts() {
					t.Fatalf("Inspect gives %+v, %v, %v to the writer of %+v", counts, exact, err, h.log.Counts())
				}
			case "retrain":
				h = train()
			default:
				h = train()
				err := Fold(h.Filter, testSecret, func(e Entry) bool { return h.passes(e.Key) == e.Member }, func() error {
					if step == "crash" {
						return crash
					}
					return nil
				})
				if !errors.Is(err, crash) {
					must(t, err)
				}
			}
			h = rapid.SampledFrom(holders).Draw(t, "reader")
			must(t, h.log.Refresh())
			h.check(t, h.log, history)
		}
		for _, h := range holders {
			l := open(t, h.Filter)
			h.check(t, l, history)
			got, exact, err := Inspect(h.Filter)
			if want := l.Counts(); err != nil || exact && *got != *want || got.Added < want.Added || got.Removed < want.Removed || got.Memory < want.Memory {
				t.Fatalf("Inspect gives %+v, %v, %v for %+v", got, exact, err, want)
			}
		}
	})
}

func holdsAll(Entry) bool { return true }

func fold(t testing.TB, path, name string, holds func(Entry) bool) Filter {
	f := filterAt(path, name, 0)
	must(t, Fold(f, testSecret, holds, f.write))
	return f
}

func TestAShortLogWithoutItsArchiveSuitsOnlyItsFilter(t *testing.T) {
	old := newFilter(t)
	replica := open(t, old)
	must(t, replica.Append(keys("a"), true))
	// An interrupted fold leaves an archive that lacks what comes next.
	if Fold(old, testSecret, holdsAll, func() error { return os.ErrClosed }) == nil {
		t.Fatal("the fold went on without its filter")
	}
	stale := readFile(t, replica.archive())
	must(t, replica.Append(keys("b"), true))
	folded := fold(t, old.Path, "second", holdsAll)
	if size := len(readFile(t, replica.log())); size != headerSize {
		t.Errorf("the log still has %d bytes", size)
	}
	foreign := open(t, newFilter(t))
	must(t, foreign.Append(keys("c"), true))
	for _, name := range []string{"1", "2", "3"} {
		fold(t, foreign.filter.Path, name, holdsAll)
	}

	for name, archive := range map[string][]byte{"missing": nil, "stale": stale, "foreign": readFile(t, foreign.archive())} {
		must(t, os.RemoveAll(replica.archive()))
		if archive != nil {
			must(t, os.WriteFile(replica.archive(), archive, logMode))
		}
		_, opening := tryOpen(old)
		for _, err := range []error{opening, replica.Refresh(), Fold(old, testSecret, holdsAll, old.write)} {
			if !errors.Is(err, ErrNoArchive) {
				t.Errorf("%s archive: got %v", name, err)
			}
		}
		expect(t, replica, "++", "a", "b")
		expect(t, open(t, folded), "..", "a", "b")
	}
}

func TestWhatAFoldWroteCannotBeTorn(t *testing.T) {
	old := newFilter(t)
	l := open(t, old)
	must(t, l.Append(keys("a"), true))
	fold(t, old.Path, "second", func(Entry) bool { return false })
	for path, from := range map[string]int{l.log(): headerSize, l.archive(): 0} {
		data := readFile(t, path)
		for size := from; size < len(data); size++ {
			must(t, os.WriteFile(path, data[:size], logMode))
			if _, err := tryOpen(old); !errors.Is(err, format.ErrDamaged) {
				t.Fatalf("%s cut to %d: got %v", path, size, err)
			}
		}
		must(t, os.WriteFile(path, data, logMode))
	}
}

func TestAFoldKeepsLargeKeysAndTheMode(t *testing.T) {
	old := newFilter(t)
	l := open(t, old)
	texts := []string{"a", strings.Repeat("b", 2<<20), "c"}
	must(t, l.Append(keys(texts...), true))
	must(t, os.Chmod(l.log(), 0o640))
	expect(t, open(t, fold(t, old.Path, "second", func(Entry) bool { return false })), "+++", texts...)
	expect(t, open(t, old), "+++", texts...)
	for _, path := range []string{l.log(), l.archive()} {
		info, err := os.Stat(path)
		must(t, err)
		if runtime.GOOS != "windows" && info.Mode().Perm() != 0o640 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
	}
}
