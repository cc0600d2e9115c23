package engine

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/bfl/bfl/backup"
	"github.com/bfl/bfl/internal/kernel"
	"github.com/bfl/bfl/internal/ngram"
	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/prf"
	"github.com/bfl/bfl/internal/testenv"
	"github.com/bfl/bfl/models"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// randomDesign has ribbon backups of every width, and an n-gram model unless
// regions is 1.
func randomDesign(random *rand.Rand, regions int) Design {
	d := Design{Backup: must(backup.Lookup("ribbon")), ShardBits: random.UintN(3)}
	for i := range regions {
		d.Rates = append(d.Rates, []float64{1, 0.7, 0.25, 0.1, 0x1p-16, 0x1p-31, math.Exp2(-31 * random.Float64())}[random.IntN(7)])
		if i > 0 {
			d.Cuts = append(d.Cuts, int32(6*i-4*regions))
		}
	}
	if regions > 1 {
		spec := ngram.Spec{Orders: ngram.Orders(1 + random.IntN(15)), TableBits: 8, WeightBits: 4}
		for range 256 {
			spec.Weights = append(spec.Weights, int8(random.IntN(15)-7))
		}
		d.Model = must(models.Decode("ngram", spec.Encode()))
	}
	return d
}

func randomKeys(random *rand.Rand, count int) [][]byte {
	keys := make([][]byte, count)
	for i := range keys {
		length := random.IntN(2 << random.IntN(8))
		if random.IntN(200) == 0 {
			length = random.IntN(6000)
		}
		for range length {
			keys[i] = append(keys[i], "  \tAZaz\x00\xff09.-"[random.IntN(13)])
		}
	}
	return keys
}

func buildShards(placer *Placer, keys [][]byte) (tables [][]byte) {
	records, places := make([]bytes.Buffer, 1<<placer.ShardBits), make([]Place, len(keys))
	placer.PlaceBatch(new(normal.Buffer).Apply(placer.Normalize, keys), nil, places)
	for _, place := range places {
		record := place.Record()
		records[placer.Shard(place.Tag)].Write(record[:])
	}
	for i := range records {
		tables = append(tables, must(BuildShard(&placer.Design, &records[i])).Tables...)
	}
	return tables
}

// openAtLevel remakes everything that depends on kernel.Best.
func openAtLevel(d Design, tables [][]byte) *Filter {
	if d.Model != nil {
		d.Model = must(models.Decode(d.Model.Kind(), d.Model.Encode()))
	}
	return must(d.Keyed(prf.Key{1}).Open(tables))
}

func TestEveryLevelGivesThePortableAnswers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		design := randomDesign(random, rapid.IntRange(1, 16).Draw(t, "regions"))
		design.Normalize = normal.Rules(rapid.IntRange(0, 3).Draw(t, "rules"))
		queries := randomKeys(random, 2400)
		keys := queries[:rapid.SampledFrom([]int{0, 30, 2000}).Draw(t, "keys")]
		tables := buildShards(design.Keyed(prf.Key{1}), keys)

		var want []bool
		testenv.EachLevel(func(level kernel.Level) {
			filter, batch := openAtLevel(design, tables), make([]bool, len(queries))
			if (filter.program != nil) != (level != kernel.Portable) {
				t.Fatalf("%v: the program is %v", level, filter.program)
			}
			if filter.ContainsBatch(queries, nil, batch); want == nil {
				want = batch
			}
			for i, query := range queries {
				if alone := filter.Contains(query, nil); alone != want[i] || batch[i] != want[i] || i < len(keys) && !alone {
					t.Fatalf("%v, query %d: %v alone, %v in a batch, %v in Go", level, i, alone, batch[i], want[i])
				}
			}
		})
	})
}

func TestShardIgnoresOrderAndRepeats(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	placer, keys := randomDesign(random, 5).Keyed(prf.Key{2}), randomKeys(random, 5000)
	again := slices.Concat(keys, keys[:3000])
	random.Shuffle(len(again), func(i, j int) { again[i], again[j] = again[j], again[i] })
	if !slices.EqualFunc(buildShards(placer, keys), buildShards(placer, again), bytes.Equal) {
		t.Error("the tables differ")
	}
}

func TestShardRefusesBrokenRecords(t *testing.T) {
	design := randomDesign(rand.New(rand.NewPCG(1, 1)), 2)
	record := Place{Region: 2}.Record()
	for _, records := range [][]byte{record[:], record[:RecordSize-1]} {
		if _, err := BuildShard(&design, bytes.NewReader(records)); err == nil {
			t.Errorf("%x was accepted", records)
		}
	}
}

// regionPicker lets the query choose its region.
type regionPicker struct{ models.Model }

func (regionPicker) Columns() []models.Column { return []models.Column{{Name: "region"}} }

func (regionPicker) Score(_ []byte, values []models.Value) int32 {
	region, _ := values[0].Number()
	return int32(region)
}

// Empty tables are the hardest case: they differ in nothing but their region.
func TestOneRegionsAnswerSaysNothingOfAnothers(t *testing.T) {
	design := Design{Model: regionPicker{}, Cuts: []int32{1}, Rates: []float64{0.25, 0.25}, Backup: must(backup.Lookup("ribbon"))}
	filter, _, err := design.Keyed(prf.Key{3}).Build(nil)
	if err != nil {
		t.Fatal(err)
	}
	var passedFirst, passedBoth int
	for i := range 8000 {
		if key := []byte{byte(i), byte(i >> 8)}; filter.Contains(key, []models.Value{models.Number(0)}) {
			if passedFirst++; filter.Contains(key, []models.Value{models.Number(1)}) {
				passedBoth++
			}
		}
	}
	testenv.AtLeast(t, "the first region", passedFirst, 8000, 0.25)
	testenv.AtMost(t, "the second, after passing the first", passedBoth, passedFirst, 0.25)
}
