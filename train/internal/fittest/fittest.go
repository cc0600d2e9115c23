// Package fittest gives the trainers' tests their tasks.
package fittest

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"github.com/bfl/bfl/backup"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/testenv"
	"github.com/bfl/bfl/internal/testenv/table"
	"github.com/bfl/bfl/models"
	"github.com/bfl/bfl/train/internal/fit"
)

// Each runs body on synthetic features, and on the real datasets that are there.
func Each(t *testing.T, body func(*testing.T, *fit.Task)) {
	t.Run("synthetic", func(t *testing.T) { body(t, taskOf(t, table.Source(20_000, 1))) })
	for _, name := range []string{"network-attacks", "phishing-urls", "english-words"} {
		t.Run(name, func(t *testing.T) {
			dataset, err := datasets.Open(t.Context(), []string{testenv.RealData(t, name)}, datasets.Options{AllFeatures: name == "network-attacks"})
			if err != nil {
				t.Fatal(err)
			}
			body(t, taskOf(t, dataset))
		})
	}
}

// taskOf takes rows that are distinct and shuffled.
func taskOf(t *testing.T, source datasets.Source) *fit.Task {
	ribbon, err := backup.Lookup("ribbon")
	if err != nil {
		t.Fatal(err)
	}
	task := &fit.Task{Seed: 1, Judge: &fit.Judge{FPR: 0.001, WorstFPR: 0.1, Cost: ribbon.Cost()}}
	for _, name := range source.Features() {
		task.Columns = append(task.Columns, models.Column{Name: name}) // not Numeric, so that it takes any value
	}
	err = source.Scan(t.Context(), func(batch datasets.Batch) error {
		for i, key := range batch.Keys {
			example, class := fit.Example{Key: bytes.Clone(key)}, &task.NonKeys
			if batch.Values != nil {
				example.Values = slices.Clone(batch.Values[i])
			}
			if batch.Member[i] {
				class = &task.Keys
			} else if len(task.NonKeys) > len(task.Judge.NonKeys) {
				class = &task.Judge.NonKeys
			}
			*class = append(*class, example)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	task.Judge.Keys, task.Judge.SetSize = task.Keys, float64(len(task.Keys))
	return task
}

// floating scores in floats, and has the size of a stored model.
type floating struct {
	models.Model
	logit func(*fit.Example) float64
}

func (f floating) Score(key []byte, values []models.Value) int32 {
	return int32(min(max(1e5*f.logit(&fit.Example{Key: key, Values: values}), math.MinInt32), math.MaxInt32))
}

// CheckQuantising fails if the stored model's file is over 0.2 bits a key larger
// than that of a float model, which is charged the same bytes.
func CheckQuantising(t *testing.T, task *fit.Task, kind string, encoded []byte, logit func(*fit.Example) float64) {
	t.Helper()
	stored, err := models.Decode(kind, encoded)
	if err != nil {
		t.Fatal(err)
	}
	bitsOf := func(m models.Model) float64 { return 8 * task.Judge.Estimate(m) / task.Judge.SetSize }
	quantised, float, none := bitsOf(stored), bitsOf(floating{stored, logit}), bitsOf(nil)
	t.Logf("bits a key: %.2f quantised, %.2f in floats, %.2f without a model", quantised, float, none)
	if quantised > float+0.2 || quantised > 0.8*none {
		t.Error("quantising costs over 0.2 bits a key, or the model saves less than 20%")
	}
}
