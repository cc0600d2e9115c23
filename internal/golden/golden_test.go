package golden

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/backup"
	"github.com/bfl/bfl/internal/kernel"
)

// This test runs on every CPU that .ci/run emulates, so it imports no trainer.
func TestEveryFileGivesItsAnswers(t *testing.T) {
	records, _ := filepath.Glob("testdata/*.json")
	kinds := map[string]bool{}
	for _, path := range records {
		var want Record
		if text, err := os.ReadFile(path); err != nil || json.Unmarshal(text, &want) != nil {
			t.Fatalf("%s does not read: %v", path, err)
		}
		if want.Info.Model.Kind != "none" && len(want.Info.Regions) == 1 {
			t.Errorf("%s would not show a change in its model's scores", path)
		}
		kinds[want.Info.Model.Kind+" "+want.Info.Backup] = true
		t.Run(filepath.Base(path), func(t *testing.T) { check(t, strings.TrimSuffix(path, ".json")+".bfl", want) })
	}
	for _, model := range []string{"none", "ngram", "mlp", "forest", "score"} {
		for _, name := range backup.Names() {
			if !kinds[model+" "+name] {
				t.Errorf("no file has the model %s and the backup %s", model, name)
			}
		}
	}
}

func check(t *testing.T, path string, want Record) {
	defer func(best kernel.Level) { kernel.Best = best }(kernel.Best)
	for ; kernel.Best >= kernel.Portable; kernel.Best-- {
		filter, err := bfl.OpenRows(path, Secret)
		if err != nil {
			t.Fatal(err)
		}
		if single, batch, err := Answers(filter); err != nil || single != want.Answers || batch != want.Answers {
			t.Errorf("%v: the answers changed: %v", kernel.Best, err)
		}
		info := filter.Info()
		if info.Amendments != nil {
			info.Amendments.MemoryBytes = want.Info.Amendments.MemoryBytes // that may change
		}
		if !reflect.DeepEqual(info, want.Info) {
			t.Errorf("got %+v, want %+v", info, want.Info)
		}
	}
	// The record must itself be right.
	bits, _ := hex.DecodeString(want.Answers)
	for i := 0; i < Queries/2 && (want.Info.Privacy == nil || want.Info.Privacy.Mechanism != "warner"); i += 4 {
		if removed := want.Info.Amendments != nil && i == 4; (bits[i/8]>>(i%8)&1 == 1) == removed && (want.Info.Amendments == nil || i > 0) {
			t.Fatalf("the answer to key %d is wrong", i)
		}
	}
}

func TestTheLogKeepsItsHistory(t *testing.T) {
	filter, err := bfl.Open("testdata/amended.bfl", Secret)
	if err != nil {
		t.Fatal(err)
	}
	var want []bfl.Amendment
	for _, i := range []int{0, 1, 4, 5} {
		key, _, member := Row(i)
		if want = append(want, bfl.Amendment{Key: key, Member: !member}); filter.Contains(key) == member {
			t.Errorf("row %d is not amended", i)
		}
	}
	if got, err := filter.Amendments(); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}
