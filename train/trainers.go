package train

import (
	"context"
	"fmt"

	"github.com/bfl/bfl/internal/features"
	"github.com/bfl/bfl/models"
	"github.com/bfl/bfl/train/internal/boost"
	"github.com/bfl/bfl/train/internal/fit"
	"github.com/bfl/bfl/train/internal/logistic"
	"github.com/bfl/bfl/train/internal/network"
	"github.com/bfl/bfl/train/internal/outside"
)

// trainers is the registry. Auto runs its rounds in order, and the trainers of one
// round side by side, each against the best of the rounds before. It skips round 0.
var trainers = []struct {
	kind  string
	train fit.Trainer
	round int
}{
	{"ngram", logistic.Train, 1},
	{"mlp", network.Train, 2},
	{"forest", boost.Train, 2},
	{"score", outside.Train, 0},
}

const lastRound = 2

func runTrainers(ctx context.Context, model string, task *fit.Task) error {
	for _, trainer := range trainers {
		if trainer.kind == model {
			return trainer.train(ctx, task)
		}
	}
	task.Try(nil, "", 0)
	for round := 1; round <= lastRound; round++ {
		if task.Rival = task.Candidates()[0].Bytes; task.Hopeless(task.Judge.Floor(), 0) {
			break
		}
		var entrants []fit.Trainer
		for _, trainer := range trainers {
			if trainer.round == round {
				entrants = append(entrants, trainer.train)
			}
		}
		if err := fit.Parallel(ctx, len(entrants), func(i int) error { return entrants[i](ctx, task) }); err != nil {
			return err
		}
	}
	return nil
}

// checkColumns fails if the model cannot use the source's columns.
func checkColumns(model string, columns []models.Column) error {
	switch {
	case model == "ngram" && len(columns) > 0:
		return fmt.Errorf("--model %s reads only the key; drop --features, or choose mlp, forest or auto", model)
	case model == "score" && len(columns) != 1:
		return fmt.Errorf("--model score reads one column, and there are %d; name it with --score-column", len(columns))
	case model == "score" && !columns[0].Numeric:
		return fmt.Errorf("the score column %q holds text that is no number; mend those cells or leave them empty", columns[0].Name)
	case len(columns) > features.MaxColumns:
		return fmt.Errorf("there are %d features, and the limit is %d; name fewer with --features", len(columns), features.MaxColumns)
	}
	for _, column := range columns {
		if len(column.Name) > features.MaxNameBytes {
			return fmt.Errorf("the name of column %.40q is longer than %d bytes; rename it", column.Name, features.MaxNameBytes)
		}
	}
	return nil
}
