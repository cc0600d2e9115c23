package train

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/amend"
	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/prf"
	"github.com/bfl/bfl/internal/spill"
	"github.com/bfl/bfl/train/internal/fit"
)

// A Tally counts a filter's mistakes on a dataset's distinct strings.
type Tally struct {
	Keys           int64 `json:"keys"`
	FalseNegatives int64 `json:"false_negatives"`
	NonKeys        int64 `json:"non_keys"`
	FalsePositives int64 `json:"false_positives"`
	// Removed counts the keys that answer false, and Added the non-keys that
	// answer true, because an amendment says so. They are not mistakes.
	Removed int64 `json:"removed"`
	Added   int64 `json:"added"`
}

// The low bits of a row's hash carry its label, and why the answer differs.
// In sorted order, a string's last record is the one that counts.
const (
	flagAmended = 1 << iota
	flagWrong
	flagKey
	flagBits = 3
)

// Verify asks filter about every row of source, in bounded memory. A string under
// both labels is a key, and one with several rows is wrong if any of them is.
// An answer that an amendment asks for is right, even after it was folded in.
func Verify(ctx context.Context, filter *bfl.RowFilter, source datasets.Source) (Tally, error) {
	const bucketBits = 10
	rules, err := normal.Parse(filter.Info().Normalize)
	if err != nil {
		return Tally{}, err
	}
	amended, unlisted := amendmentsOf(filter, rules)
	if unlisted != nil && !errors.Is(unlisted, amend.ErrNoArchive) {
		return Tally{}, unlisted
	}
	records := spill.NewBuckets(1<<bucketBits, DefaultMemory/4)
	defer func() { _ = records.Close() }()
	hasher := rowHasher{prf: prf.New(saltFor(nil)), rules: rules}
	var answers []bool
	err = source.Scan(ctx, func(batch datasets.Batch) error {
		answers = slices.Grow(answers[:0], len(batch.Keys))[:len(batch.Keys)]
		if err := filter.ContainsBatch(batch.Keys, batch.Values, answers); err != nil {
			return err
		}
		_, tags := hasher.hash(batch.Keys)
		for i, tag := range tags {
			tag.Lo <<= flagBits
			if batch.Member[i] {
				tag.Lo |= flagKey
			}
			if answers[i] != batch.Member[i] {
				tag.Lo |= disagreement(amended, batch.Keys[i], answers[i])
			}
			record := prf.Bytes(tag)
			if err := records.Append(int(tag.Hi>>(64-bucketBits)), record[:]); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return Tally{}, err
	}

	var mutex sync.Mutex
	var tally Tally
	err = fit.Parallel(ctx, 1<<bucketBits, func(i int) error {
		tags, err := readDistinct(records.Reader(i))
		mutex.Lock()
		defer mutex.Unlock()
		tally.count(tags)
		return err
	})
	if err == nil && unlisted != nil && tally.FalseNegatives > 0 {
		err = fmt.Errorf("%d keys answer false, and may have been removed on purpose: %w", tally.FalseNegatives, unlisted)
	}
	return tally, err
}

func amendmentsOf(filter *bfl.RowFilter, rules normal.Rules) (*amend.Table, error) {
	list, err := filter.Amendments()
	entries := make([]amend.Entry, len(list))
	for i, amendment := range list {
		entries[i] = amend.Entry(amendment)
	}
	return amend.NewTable(entries, rules), err
}

// disagreement returns the flag of an answer that differs from its row's label.
func disagreement(amended *amend.Table, key []byte, answer bool) uint64 {
	if amended != nil {
		if member, found := amended.Lookup(key); found && member == answer {
			return flagAmended
		}
	}
	return flagWrong
}

func readDistinct(records io.Reader) ([]prf.Tag, error) {
	var set prf.Set
	buffer := make([]byte, 4096)
	for {
		n, err := io.ReadFull(records, buffer)
		for record := buffer[:n]; len(record) >= 16; record = record[16:] {
			set.Add(prf.TagOf(record))
		}
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return set.Tags(), nil
		} else if err != nil {
			return nil, err
		}
	}
}

func (t *Tally) count(sorted []prf.Tag) {
	for i, tag := range sorted {
		if i+1 < len(sorted) && sorted[i+1].Hi == tag.Hi && sorted[i+1].Lo>>flagBits == tag.Lo>>flagBits {
			continue
		}
		all, wrong, amended := &t.NonKeys, &t.FalsePositives, &t.Added
		if tag.Lo&flagKey != 0 {
			all, wrong, amended = &t.Keys, &t.FalseNegatives, &t.Removed
		}
		*all++
		if tag.Lo&flagWrong != 0 {
			*wrong++
		} else if tag.Lo&flagAmended != 0 {
			*amended++
		}
	}
}
