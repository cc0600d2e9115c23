package train

import (
	"fmt"

	"github.com/bfl/bfl/models"
	"github.com/bfl/bfl/train/internal/fit"
	"github.com/bfl/bfl/train/internal/logistic"
)

// trainers is the registry, in the order that auto tries them.
var trainers = []struct {
	kind  string
	train fit.Trainer
	auto  bool
}{
	{"ngram", logistic.Train, true},
}

// checkColumns fails if the model cannot use the source's columns.
func checkColumns(model string, columns []models.Column) error {
	if model == "ngram" && len(columns) > 0 {
		return fmt.Errorf("--model %s reads only the key; drop --features, or choose mlp, forest or auto", model)
	}
	return nil
}
