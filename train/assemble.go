package train

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/engine"
	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/spill"
	"github.com/bfl/bfl/internal/stats"
	"github.com/bfl/bfl/train/internal/fit"
)

// assemble places every key with the scorer that queries use, and builds the shards.
func (b *builder) assemble(ctx context.Context, design engine.Design) (*format.File, error) {
	shards := make([]engine.Shard, 1<<design.ShardBits)
	// Half the budget is left to the garbage collector and the shards in progress.
	records := spill.NewBuckets(len(shards), b.Memory/2)
	defer func() { _ = records.Close() }()
	if err := b.placeKeys(ctx, design.Keyed(format.PRFKey(b.secret, b.salt)), records); err != nil {
		return nil, err
	}

	var mutex sync.Mutex
	var built int64
	err := fit.Parallel(ctx, len(shards), func(i int) (err error) {
		shards[i], err = engine.BuildShard(&design, records.Reader(i))
		mutex.Lock()
		defer mutex.Unlock()
		built++
		b.Progress("building shards", built, int64(len(shards)))
		return err
	})
	if err != nil {
		return nil, err
	}

	file := b.header(design)
	for _, shard := range shards {
		file.Keys += shard.Keys
		file.Tables = append(file.Tables, shard.Tables...)
		for region, entries := range shard.Entries {
			file.Regions[region].Keys += entries
		}
	}
	return file, nil
}

func (b *builder) placeKeys(ctx context.Context, placer *engine.Placer, records *spill.Buckets) error {
	var buffer normal.Buffer
	var places []engine.Place
	return b.scanKeys(ctx, "placing keys", func(keys datasets.Batch) error {
		places = slices.Grow(places[:0], len(keys.Keys))[:len(keys.Keys)]
		placer.PlaceBatch(buffer.Apply(b.rules, keys.Keys), keys.Values, places)
		for _, place := range places {
			record := place.Record()
			if err := records.Append(placer.Shard(place.Tag), record[:]); err != nil {
				return err
			}
		}
		return nil
	})
}

// checkEveryKey reads the keys afresh and asks the encoded filter for each.
func (b *builder) checkEveryKey(ctx context.Context, filter *bfl.RowFilter) error {
	var answers []bool
	needsValues := len(b.result.Info.Columns) > 0
	return b.scanKeys(ctx, "checking every key", func(keys datasets.Batch) error {
		if !needsValues {
			keys.Values = nil
		}
		answers = slices.Grow(answers[:0], len(keys.Keys))[:len(keys.Keys)]
		if err := filter.ContainsBatch(keys.Keys, keys.Values, answers); err != nil {
			return err
		}
		if slices.Contains(answers, false) {
			return fmt.Errorf("the new filter misses a key, so it was not kept; if the dataset changed during training, train again, and otherwise report this bug")
		}
		return nil
	})
}

func measure(filter *bfl.RowFilter, nonKeys []fit.Example) (*Measurement, error) {
	if len(nonKeys) == 0 {
		return nil, nil
	}
	m := &Measurement{NonKeys: int64(len(nonKeys))}
	columns := len(filter.Info().Columns) // all of the values, or none
	for _, nonKey := range nonKeys {
		passes, err := filter.Contains(nonKey.Key, nonKey.Values[:columns])
		if err != nil {
			return nil, err
		}
		if passes {
			m.FalsePositives++
		}
	}
	m.FPR = float64(m.FalsePositives) / float64(m.NonKeys)
	m.Interval = stats.Interval(m.FalsePositives, m.NonKeys, 0.95)
	return m, nil
}
