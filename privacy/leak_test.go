package privacy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"testing"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/models"
	"github.com/bfl/bfl/train"
)

// rigged is a picker that picks the elements marked true.
type rigged []bool

func (r *rigged) skip(uint64) (uint64, bool) {
	gap := slices.Index(*r, true)
	*r = (*r)[gap+1:]
	return uint64(gap), gap >= 0
}

func rowsOf(t *testing.T, set *Set) (rows datasets.Batch) {
	t.Helper()
	err := set.Scan(t.Context(), func(batch datasets.Batch) error {
		rows.Member = append(rows.Member, batch.Member...)
		for i, key := range batch.Keys {
			rows.Keys = append(rows.Keys, bytes.Clone(key))
			if batch.Values != nil {
				rows.Values = append(rows.Values, slices.Clone(batch.Values[i]))
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

// steer applies the mechanism with coins that turn truth into target.
func steer(t *testing.T, source datasets.Source, o Options, order []string, truth, target map[string]bool) *Set {
	t.Helper()
	var flips rigged
	for _, element := range order {
		flips = append(flips, truth[element] != target[element])
	}
	set, err := apply(t.Context(), source, o, &flips)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = set.Close() })
	return set
}

// messyInput draws true labels that the mechanism could turn into target, and
// lists them sorted by label, shuffled within it, with repeats and clashes.
func messyInput(random *rand.Rand, elements []string, target map[string]bool, o Options) (datasets.Source, map[string]bool) {
	truth := map[string]bool{}
	var keys, nonKeys []string
	for _, i := range random.Perm(len(elements)) {
		element := elements[i]
		truth[element] = random.IntN(3) == 0 && (o.Mechanism == Warner || target[element])
		if truth[element] {
			keys = append(keys, slices.Repeat([]string{element}, 1+random.IntN(3))...)
		}
		if !truth[element] || random.IntN(10) == 0 {
			nonKeys = append(nonKeys, element)
		}
	}
	if o.Universe.elements.Kind != "rows" {
		nonKeys = append(nonKeys[:random.IntN(len(nonKeys))], fmt.Sprint("stranger", random.Int()))
	}
	return labelled(keys, nonKeys), truth
}

func TestTheFileDependsOnThePrivateSetAlone(t *testing.T) {
	const size = 6000
	lowerRangeSample(t, size/2)
	elements, target := integers(0, size), map[string]bool{}
	for i, element := range elements {
		target[element] = i >= 4000 // easy to learn, so that the model counts
	}
	secret, seed, random := bfl.NewSecret(), uint64(7), rand.New(rand.NewPCG(1, 2))
	for kind, universe := range universes(size) {
		for _, mechanism := range []string{Mangat, Warner} {
			o, order := Options{Mechanism: mechanism, Epsilon: 1, Universe: universe}, elements
			if kind != "range" {
				order = nil
				for _, key := range rowsOf(t, mustApply(t, labelled(nil, elements), o)).Keys {
					order = append(order, string(key))
				}
			}
			var rows [2]datasets.Batch
			var results [2]*train.Result
			for i := range 2 {
				o.Memory = []int64{0, 1}[i]
				source, truth := messyInput(random, elements, target, o)
				set := steer(t, source, o, order, truth, target)
				var err error
				if results[i], err = train.Build(t.Context(), set, secret, train.Options{Seed: &seed, Model: "ngram"}); err != nil {
					t.Fatal(err)
				}
				rows[i] = rowsOf(t, set)
			}
			if !reflect.DeepEqual(rows[0], rows[1]) {
				t.Errorf("%s, %s: the rows differ", mechanism, kind)
			}
			// JSON holds the file, and all else that a Result shows.
			first, _ := json.Marshal(results[0])
			if second, err := json.Marshal(results[1]); err != nil || !bytes.Equal(first, second) {
				t.Errorf("%s, %s: the files or their summaries differ", mechanism, kind)
			}
			want := bfl.PrivacyInfo{Mechanism: mechanism, Epsilon: 1, Universe: kind}
			if info := results[0].Info; info.Keys != 2000 || info.Model.Kind != "ngram" || *info.Privacy != want {
				t.Errorf("%s, %s: built %+v", mechanism, kind, info)
			}
		}
	}
}

func TestAllRowsOfAStringShareItsPrivateLabel(t *testing.T) {
	const strings = 2000
	shapes := [][]models.Value{{models.Number(-1.5), models.Text("tcp")}, {{}, models.Text("udp")}}
	var input datasets.Batch
	for i := range 3 * strings {
		input.Keys = append(input.Keys, []byte(strconv.Itoa(i/3)))
		input.Member = append(input.Member, i%6 == 0) // only one row of a key says so
		input.Values = append(input.Values, shapes[i%2])
	}
	set := mustApply(t, datasets.Memory(input, "size", "protocol"), Options{Mechanism: Mangat, Epsilon: 1, Universe: Rows()})
	rows := rowsOf(t, set)
	if len(rows.Keys) != 2*strings || !slices.Equal(set.Features(), []string{"size", "protocol"}) {
		t.Fatalf("%d rows of %q", len(rows.Keys), set.Features())
	}
	for i := 0; i < len(rows.Keys); i += 2 {
		n, _ := strconv.Atoi(string(rows.Keys[i]))
		if !bytes.Equal(rows.Keys[i], rows.Keys[i+1]) || rows.Member[i] != rows.Member[i+1] || n%2 == 0 && !rows.Member[i] ||
			!slices.Equal(rows.Values[i], shapes[1]) || !slices.Equal(rows.Values[i+1], shapes[0]) {
			t.Fatalf("rows %q are labelled %v, with %v", rows.Keys[i:i+2], rows.Member[i:i+2], rows.Values[i:i+2])
		}
	}
}
