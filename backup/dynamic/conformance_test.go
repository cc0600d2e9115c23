package dynamic

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/bfl/bfl/internal/testenv"
	"github.com/bfl/bfl/plbf"
)

var rates = []float64{0.9, 0.5, 0.3, 0.1, 0.01, 1e-3, 1e-6, 1e-9, plbf.MinRate}

func forEachKind(t *testing.T, test func(*testing.T, Kind)) {
	for _, entry := range kinds {
		t.Run(string(entry.name), func(t *testing.T) { test(t, entry.name) })
	}
}

// item returns string number i of a series.
func item(series, i int) []byte {
	return binary.LittleEndian.AppendUint64(make([]byte, 0, 8), uint64(series)<<32|uint64(i))
}

func config(capacity int, rate float64, seed int) Config {
	c := Config{Capacity: capacity, FPR: rate}
	copy(c.Secret[:], item(0, seed))
	return c
}

// filled returns a full filter of the series with the number seed.
func filled(t testing.TB, kind Kind, capacity int, rate float64, seed int) Filter {
	t.Helper()
	f, err := New(kind, config(capacity, rate, seed))
	if err != nil {
		t.Fatal(err)
	}
	for i := range capacity {
		if err := f.Insert(item(seed, i)); err != nil {
			t.Fatalf("key %d of %d at rate %v: %v", i, capacity, rate, err)
		}
	}
	return f
}

func requireKeys(t testing.TB, f Filter, series, count int) {
	t.Helper()
	for i := range count {
		if !f.Contains(item(series, i)) {
			t.Fatalf("key %d of %d answers false", i, count)
		}
	}
}

const strangers = 1 << 30 // a series that no test inserts whole

func TestEverySizeFillsRefusesAndKeepsItsKeys(t *testing.T) {
	forEachKind(t, func(t *testing.T, kind Kind) {
		for capacity := range 301 {
			f := filled(t, kind, capacity, rates[capacity%len(rates)], capacity)
			before, space := f.Reveal(), f.Space()
			for i := range 20 {
				extra := item(strangers, i)
				if err := f.Insert(extra); !errors.Is(err, ErrFull) && !f.Contains(extra) {
					t.Fatalf("capacity %d: an insert too many gave %v", capacity, err)
				}
			}
			if !bytes.Equal(before, f.Reveal()) || space != f.Space() {
				t.Fatalf("capacity %d: a full filter changed", capacity)
			}
			if capacity > 0 && f.Insert(item(capacity, 0)) != nil {
				t.Fatalf("capacity %d: a key that is in the filter was refused", capacity)
			}
			requireKeys(t, f, capacity, capacity)
		}
	})
}

func TestNoSequenceOfCallsLosesAKey(t *testing.T) {
	forEachKind(t, func(t *testing.T, kind Kind) {
		rapid.Check(t, func(t *rapid.T) {
			capacity := rapid.IntRange(0, 300).Draw(t, "capacity")
			f, err := New(kind, config(capacity, rapid.SampledFrom(rates).Draw(t, "rate"), rapid.Int().Draw(t, "secret")))
			if err != nil {
				t.Fatal(err)
			}
			var keys [][]byte
			insert := func(key []byte) {
				if err := f.Insert(key); err == nil {
					keys = append(keys, key)
				} else if !errors.Is(err, ErrFull) || len(keys) < capacity {
					t.Fatalf("insert %d of %d: %v", len(keys), capacity, err)
				}
			}
			// Both calls draw on the same few series, so keys get reported and
			// reported strings get inserted.
			inBulk := func(call func([]byte)) func(*rapid.T) {
				return func(t *rapid.T) {
					series := rapid.IntRange(0, 9).Draw(t, "series")
					for i := range rapid.IntRange(1, 50).Draw(t, "count") {
						call(item(series, i))
					}
				}
			}
			t.Repeat(map[string]func(*rapid.T){
				"insert any": func(t *rapid.T) { insert(rapid.SliceOfN(rapid.Byte(), 0, 40).Draw(t, "key")) },
				"insert":     inBulk(insert),
				"adapt":      inBulk(f.Adapt),
				"": func(t *rapid.T) {
					for _, key := range keys {
						if !f.Contains(key) {
							t.Fatalf("%x answers false", key)
						}
					}
				},
			})
		})
	})
}

// A filter's own rate varies, and the promise is about the mean. So each query
// goes to a filter of its own, which makes the count binomial.
func TestSmallFiltersMeetTheirRate(t *testing.T) {
	forEachKind(t, func(t *testing.T, kind Kind) {
		for _, capacity := range []int{0, 1, 2, 7} {
			for _, rate := range []float64{0.5, 0.1} {
				const trials = 2000
				hits := 0
				for seed := range trials {
					if filled(t, kind, capacity, rate, seed).Contains(item(strangers, seed)) {
						hits++
					}
				}
				testenv.AtMost(t, fmt.Sprintf("%d keys", capacity), hits, trials, rate)
			}
		}
	})
}

// With this many keys, a filter's own rate varies far less than the count does.
func TestLargeFiltersMeetTheirRate(t *testing.T) {
	forEachKind(t, func(t *testing.T, kind Kind) {
		for _, rate := range []float64{0.5, 0.3, 0.01, 1e-3, 1e-9} {
			f := filled(t, kind, 10_000, rate, 1)
			trials, hits := int(min(200/rate, 100_000)), 0
			for i := range trials {
				if f.Contains(item(strangers, i)) {
					hits++
				}
			}
			testenv.AtMost(t, "false positives", hits, trials, rate)
			// Whole fingerprint bits cost the cuckoo filter a factor of two or so.
			testenv.AtLeast(t, "false positives", hits, trials, rate/2.5)
			requireKeys(t, f, 1, 10_000)
		}
	})
}

func TestSpaceIsWhatIsStored(t *testing.T) {
	const keys = 5000
	forEachKind(t, func(t *testing.T, kind Kind) {
		for _, rate := range []float64{0.01, 1e-9} {
			f := filled(t, kind, keys, rate, 1)
			space, table, least := f.Space(), 8*int64(len(f.Reveal())), -math.Log2(rate)
			if headers := space.Local - table; headers <= 0 || headers > keys {
				t.Errorf("rate %v: %d local bits for a table of %d", rate, space.Local, table)
			}
			adaptive := kind == Broom || kind == AdaptiveCuckoo
			most := 1.46 * least
			if adaptive {
				most = 1.07 * (least + 5)
			}
			if perKey := float64(space.Local) / keys; perKey < least || perKey > most {
				t.Errorf("rate %v: %.2f local bits a key, want %.2f to %.2f", rate, perKey, least, most)
			}
			if adaptive && space.Remote < keys*tagBits || !adaptive && space.Remote != 0 {
				t.Errorf("rate %v: %d remote bits", rate, space.Remote)
			}
		}
	})
}

func TestOnlyTheExposedFilterRevealsItsSecret(t *testing.T) {
	forEachKind(t, func(t *testing.T, kind Kind) {
		var tables [2][]byte
		for i, secret := range []string{"the first secret", "and a second one"} {
			f, err := New(kind, Config{Capacity: 50, FPR: 0.01, Secret: [16]byte([]byte(secret))})
			if err != nil || f.Insert(nil) != nil {
				t.Fatal("no filter", err)
			}
			clear(f.Reveal())
			if tables[i] = f.Reveal(); !f.Contains(nil) {
				t.Error("Reveal gave the table itself, not a copy")
			}
			if got := bytes.Contains(tables[i], []byte(secret)); got != (kind == NYExposed) {
				t.Errorf("secret revealed: %v", got)
			}
		}
		if same := bytes.Equal(tables[0], tables[1]); same != (kind == Bloom) {
			t.Errorf("same table under two secrets: %v", same)
		}
	})
}

func TestNewRefuses(t *testing.T) {
	for _, c := range []Config{
		{Capacity: -1, FPR: 0.1}, {Capacity: maxCapacity + 1, FPR: 0.1},
		{FPR: 0}, {FPR: 1}, {FPR: -0.1}, {FPR: 1e-10}, {FPR: math.NaN()},
	} {
		if _, err := New(Broom, c); err == nil || !strings.Contains(err.Error(), "out of range; choose") {
			t.Errorf("%+v: %v", c, err)
		}
	}
	if _, err := New("mop", Config{FPR: 0.1}); err == nil || !strings.Contains(err.Error(), `"mop"; choose one of insertable-bloom, fpuv`) {
		t.Error(err)
	}
}

func BenchmarkContains(b *testing.B) {
	for _, entry := range kinds {
		b.Run(string(entry.name), func(b *testing.B) {
			const keys = 100_000
			f, query := filled(b, entry.name, keys, 0.001, 1), item(strangers, 0)
			for i := uint32(0); b.Loop(); i++ {
				binary.LittleEndian.PutUint32(query, i)
				f.Contains(query)
			}
			b.ReportMetric(float64(f.Space().Local)/keys, "local-bits/key")
			b.ReportMetric(float64(f.Space().Remote)/keys, "remote-bits/key")
		})
	}
}
