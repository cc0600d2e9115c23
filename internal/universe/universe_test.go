package universe

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/testenv"
)

func FuzzParseRange(f *testing.F) {
	for _, seed := range []string{"0-0", "1-9", "9-1", "0-18446744073709551615", "0-18446744073709551616", "-5-5", "00-99", "1", "+1-2", "1_0-20"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if u, err := ParseRange(text); err == nil && (u.Lo > u.Hi || fmt.Sprintf("%d-%d", u.Lo, u.Hi) != text) {
			t.Errorf("%q parsed as %+v", text, u)
		}
	})
}

func TestSampleIsUniform(t *testing.T) {
	const draws = 30_000
	for _, u := range []Universe{{Hi: math.MaxUint64}, {Lo: 5, Hi: 5 + draws}, {Lo: math.MaxUint64 - 1e9, Hi: math.MaxUint64}} {
		var tenths [10]int
		_ = u.Sample(draws, func(x uint64) error { tenths[int(10*float64(x-u.Lo)/u.RangeSize())]++; return nil })
		for _, hits := range tenths {
			testenv.AtMost(t, "a tenth", hits, draws, 0.1)
			testenv.AtLeast(t, "a tenth", hits, draws, 0.1)
		}
	}
}

// relabel passes rows through a Census and a Store.
func relabel(t *testing.T, rows datasets.Batch, memory int64) (order []string, labels map[string]bool) {
	t.Helper()
	census, err := Take(t.Context(), datasets.Memory(rows), Options{Universe: Universe{Kind: Rows}, Memory: memory})
	if err != nil {
		t.Fatal(err)
	}
	store := NewStore(nil, memory)
	defer func() { _, _ = census.Close(), store.Close() }()
	if err := census.Walk(t.Context(), "", func(e Element) error { return store.Add(e, e.Is(Member)) }); err != nil {
		t.Fatal(err)
	}
	labels = map[string]bool{}
	if err := store.Scan(t.Context(), func(batch datasets.Batch) error {
		for i, key := range batch.Keys {
			order, labels[string(key)] = append(order, string(key)), batch.Member[i]
		}
		return nil
	}); err != nil {
		t.Fatal(err)
	}
	return order, labels
}

func TestEachStringComesOnceInAFixedOrder(t *testing.T) {
	defer func(sort, scan int) { sortPiece, scanPiece = sort, scan }(sortPiece, scanPiece)
	tied := tiedStrings()
	pool := rapid.OneOf(rapid.SampledFrom([]string{"", "a", tied[0], tied[1], strings.Repeat("long", 500)}), rapid.String())
	rapid.Check(t, func(r *rapid.T) {
		sortPiece, scanPiece = rapid.IntRange(1, 99).Draw(r, "sort"), rapid.IntRange(1, 99).Draw(r, "scan")
		var rows datasets.Batch
		want := map[string]bool{}
		for _, key := range rapid.SliceOf(pool).Draw(r, "strings") {
			member := rapid.Bool().Draw(r, "member")
			rows.Keys, rows.Member, want[key] = append(rows.Keys, []byte(key)), append(rows.Member, member), want[key] || member
		}
		order, labels := relabel(t, rows, 0)
		if len(order) != len(want) || !maps.Equal(labels, want) {
			r.Fatalf("got %q labelled %v, want %v", order, labels, want)
		}
		slices.Reverse(rows.Keys)
		if again, _ := relabel(t, rows, 1<<20); !slices.Equal(again, order) {
			r.Fatalf("the order went from %q to %q", order, again)
		}
	})
}

// tiedStrings finds two strings of one rank.
func tiedStrings() [2]string {
	seen := map[uint64]string{}
	for i := uint64(0); ; i++ {
		s := fmt.Sprintf("%x", i*0x9e3779b97f4a7c15)
		if other, ok := seen[rank([]byte(s))]; ok {
			return [2]string{s, other}
		}
		seen[rank([]byte(s))] = s
	}
}

func TestRepeatsDoNotFillMemory(t *testing.T) {
	defer func(before int) { sortPiece = before }(sortPiece)
	sortPiece = 1 << 10
	one := record{marks: Listed, key: []byte("the same row")}.appendTo(nil)
	bucket := bytes.Repeat(one, 50_000)
	var s sorter
	if err := s.load(bytes.NewReader(bucket), int64(len(bucket))); err != nil {
		t.Fatal(err)
	}
	if held := cap(s.data) + cap(s.spare); !bytes.Equal(s.data, one) || held > 8*sortPiece {
		t.Errorf("%d bytes hold %q", held, s.data)
	}
}
