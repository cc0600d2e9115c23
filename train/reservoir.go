package train

import (
	"bytes"
	"math"
	"slices"

	"github.com/bfl/bfl/internal/prf"
	"github.com/bfl/bfl/models"
	"github.com/bfl/bfl/train/internal/fit"
)

// A reservoir keeps the distinct rows of lowest rank that fit its limits. Ranks
// are hashes, so the sample is fair, and the same whatever the order of the rows.
type reservoir struct {
	maxRows, maxBytes int
	rows              []rankedRow
	bytes             int
	// Once the reservoir has overflowed, it takes only ranks below limit.
	overflowed bool
	limit      prf.Tag
}

// rank.Hi hashes the key alone, so that a key's rows stay together.
type rankedRow struct {
	rank prf.Tag
	fit.Example
}

func (r rankedRow) size() int { return len(r.Key) + 16*len(r.Values) }

func newReservoir(maxRows, maxBytes int) *reservoir {
	return &reservoir{maxRows: maxRows, maxBytes: maxBytes, limit: prf.Tag{Hi: math.MaxUint64, Lo: math.MaxUint64}}
}

// offer copies the row if it may belong in the sample.
func (r *reservoir) offer(keyHash prf.Tag, key []byte, values []models.Value) {
	rank := keyHash
	for _, value := range values {
		number, isNumber := value.Number()
		bits, _ := value.Category()
		if isNumber {
			bits = ^math.Float64bits(number)
		}
		rank.Lo = prf.Mix(rank.Lo+1) ^ bits
	}
	if prf.Compare(rank, r.limit) >= 0 {
		return
	}
	row := rankedRow{rank, fit.Example{Key: bytes.Clone(key), Values: slices.Clone(values)}}
	r.rows, r.bytes = append(r.rows, row), r.bytes+row.size()
	if len(r.rows) >= r.maxRows*3/2 || r.bytes >= r.maxBytes*3/2 {
		r.settle()
	}
}

// settle sorts the rows, and drops repeats and what is over the limits.
func (r *reservoir) settle() {
	r.rows = prf.DistinctBy(r.rows, func(row *rankedRow) prf.Tag { return row.rank })
	r.bytes = 0
	for i, row := range r.rows {
		if i == r.maxRows || i > 0 && r.bytes+row.size() > r.maxBytes {
			clear(r.rows[i:])
			r.rows, r.overflowed, r.limit = r.rows[:i], true, row.rank
			return
		}
		r.bytes += row.size()
	}
}

// population estimates the distinct rows offered, from how low the limit fell.
func (r *reservoir) population() float64 {
	if !r.overflowed {
		return float64(len(r.rows))
	}
	return float64(len(r.rows)) * 0x1p64 / (float64(r.limit.Hi) + 1)
}

// startsKey reports whether settled row i is the first of its string.
func (r *reservoir) startsKey(i int) bool { return i == 0 || r.rows[i].rank.Hi != r.rows[i-1].rank.Hi }
