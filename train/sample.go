package train

import (
	"context"
	"fmt"
	"slices"

	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/prf"
	"github.com/bfl/bfl/models"
	"github.com/bfl/bfl/train/internal/fit"
)

// sampleLimits are fixed, so that the memory budget cannot change the model.
// Tests lower them.
var sampleLimits = struct{ keys, nonKeys, bytes int }{keys: 500_000, nonKeys: 400_000, bytes: 96 << 20}

// The shares of the sampled non-keys that fit the model and that calibrate it.
// The rest only measure the result.
const (
	fitShare       = 0.5
	calibrateShare = 0.38
)

// A sample is a bounded, fair part of the distinct rows.
type sample struct {
	keys, nonKeys *reservoir
	columns       []models.Column
}

// A rowHasher hashes batches of rows under a public key.
type rowHasher struct {
	prf    *prf.PRF
	rules  normal.Rules
	buffer normal.Buffer
	tags   []prf.Tag
}

func (h *rowHasher) hash(keys [][]byte) (normalized [][]byte, tags []prf.Tag) {
	normalized = h.buffer.Apply(h.rules, keys)
	h.tags = slices.Grow(h.tags[:0], len(keys))[:len(keys)]
	h.prf.SumBatch(normalized, h.tags)
	return normalized, h.tags
}

func (b *builder) takeSample(ctx context.Context) (*sample, error) {
	s := &sample{
		keys:    newReservoir(sampleLimits.keys, sampleLimits.bytes),
		nonKeys: newReservoir(sampleLimits.nonKeys, sampleLimits.bytes),
	}
	for _, name := range b.source.Features() {
		s.columns = append(s.columns, models.Column{Name: name, Numeric: true})
	}
	hasher := rowHasher{prf: prf.New(b.salt), rules: b.rules}
	err := b.scan(ctx, "sampling", func(batch datasets.Batch) error {
		keys, tags := hasher.hash(batch.Keys)
		if err := s.noteText(batch); err != nil {
			return err
		}
		limit := max(s.keys.limit.Hi, s.nonKeys.limit.Hi)
		for i, tag := range tags {
			if tag.Hi > limit {
				continue
			}
			var values []models.Value
			if len(s.columns) > 0 {
				values = batch.Values[i]
			}
			if batch.Member[i] {
				s.keys.offer(tag, keys[i], values)
			} else {
				s.nonKeys.offer(tag, keys[i], values)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	s.keys.settle()
	s.nonKeys.settle()
	return s, b.dropKeysFromNonKeys(ctx, s, &hasher)
}

// noteText marks the columns that hold text anywhere, in the sample or not.
func (s *sample) noteText(batch datasets.Batch) error {
	if len(batch.Member) != len(batch.Keys) || len(s.columns) > 0 && len(batch.Values) != len(batch.Keys) {
		return fmt.Errorf("a batch has %d strings, %d labels and %d rows of values; give each string one of each", len(batch.Keys), len(batch.Member), len(batch.Values))
	}
	for _, values := range batch.Values {
		if len(values) != len(s.columns) {
			return fmt.Errorf("a row has %d values; give one for each of the %d features", len(values), len(s.columns))
		}
		for i, value := range values {
			if _, isText := value.Category(); isText {
				s.columns[i].Numeric = false
			}
		}
	}
	return nil
}

// dropKeysFromNonKeys makes a string under both labels a key.
func (b *builder) dropKeysFromNonKeys(ctx context.Context, s *sample, hasher *rowHasher) error {
	nonKeys := s.nonKeys.rows
	if len(nonKeys) == 0 {
		return nil
	}
	isKey := make(map[uint64]bool, len(nonKeys))
	for _, row := range nonKeys {
		isKey[row.rank.Hi] = false
	}
	highest := nonKeys[len(nonKeys)-1].rank.Hi
	markKey := func(hash uint64) {
		if hash <= highest {
			if _, sampled := isKey[hash]; sampled {
				isKey[hash] = true
			}
		}
	}
	for _, row := range s.keys.rows {
		markKey(row.rank.Hi)
	}
	// The sample of keys settles every rank below its limit. Others need a scan.
	if s.keys.overflowed && highest >= s.keys.limit.Hi {
		err := b.scanKeys(ctx, "comparing labels", func(keys datasets.Batch) error {
			_, tags := hasher.hash(keys.Keys)
			for _, tag := range tags {
				markKey(tag.Hi)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	s.nonKeys.rows = slices.DeleteFunc(nonKeys, func(row rankedRow) bool { return isKey[row.rank.Hi] })
	return nil
}

// examples returns the rows packed into one block, in rank order, so that passes
// over them read memory in order.
func examples(rows []rankedRow) []fit.Example {
	size := 0
	for _, row := range rows {
		size += len(row.Key)
	}
	block, packed := make([]byte, 0, size), make([]fit.Example, len(rows))
	for i, row := range rows {
		block = append(block, row.Key...)
		packed[i] = fit.Example{Key: block[len(block)-len(row.Key) : len(block) : len(block)], Values: row.Values}
	}
	return packed
}

// splitNonKeys divides the non-keys by rank, never between two rows of one string.
func (s *sample) splitNonKeys() (fitting, calibrating, withheld []fit.Example) {
	rows := s.nonKeys.rows
	boundary := func(share float64) int {
		i := int(share * float64(len(rows)))
		for i < len(rows) && !s.nonKeys.startsKey(i) {
			i++
		}
		return i
	}
	all, first, second := examples(rows), boundary(fitShare), boundary(fitShare+calibrateShare)
	return all[:first:first], all[first:second:second], all[second:]
}

// splitKeys returns the keys to fit, and those that stand for the whole set. A
// model scores the keys that it saw higher, so the second part has them in the
// same proportion as the set does.
func (s *sample) splitKeys() (fitting, judging []fit.Example) {
	all := examples(s.keys.rows)
	if !s.keys.overflowed {
		return all, all
	}
	seen := max(1, len(all)*3/4)
	share := float64(len(all)-seen) / max(1, s.keys.population()-float64(seen))
	return all[:seen:seen], all[seen-min(seen, int(float64(seen)*share)+1):]
}
