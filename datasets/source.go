package datasets

import (
	"context"

	"github.com/bfl/bfl/models"
)

// A Source is a stream of labelled rows that can be read more than once. Rows
// may repeat, and a string may come under both labels: consumers count it once,
// as a key.
type Source interface {
	// Scan calls visit with every row, in the same order each time, one call at
	// a time. It stops at the first error and returns it.
	Scan(ctx context.Context, visit func(Batch) error) error
	// Features names the values that come with each row, in order.
	Features() []string
}

// A Batch is a run of rows. It is read-only, and valid until visit returns.
type Batch struct {
	// Keys holds each row's string, whether it is a key or a non-key.
	Keys [][]byte
	// Member is true for the rows that are keys.
	Member []bool
	// Values holds each row's features. It is nil if the source has none.
	Values [][]models.Value
}

// Memory returns a Source that serves rows, whose values are named by features.
func Memory(rows Batch, features ...string) Source {
	return memory{rows, features}
}

type memory struct {
	rows     Batch
	features []string
}

func (m memory) Features() []string { return m.features }

func (m memory) Scan(ctx context.Context, visit func(Batch) error) error {
	const rowsPerBatch = 4096
	for lo := 0; lo < len(m.rows.Keys); lo += rowsPerBatch {
		if err := ctx.Err(); err != nil {
			return err
		}
		hi := min(lo+rowsPerBatch, len(m.rows.Keys))
		batch := Batch{Keys: m.rows.Keys[lo:hi], Member: m.rows.Member[lo:hi]}
		if m.rows.Values != nil {
			batch.Values = m.rows.Values[lo:hi]
		}
		if err := visit(batch); err != nil {
			return err
		}
	}
	return nil
}
