package bfl

import (
	"fmt"

	"github.com/bfl/bfl/internal/amend"
)

// An Amendment is the last word on a key.
type Amendment struct {
	// Key is as it was given, before any normalisation.
	Key []byte
	// Member is true if the key was added, and false if it was removed.
	Member bool
}

// AmendmentInfo describes the amendments that a filter holds in memory. Those
// that were folded into its file do not count.
type AmendmentInfo struct {
	// Added and Removed count distinct keys, each by the last word on it.
	Added   int64 `json:"added"`
	Removed int64 `json:"removed"`
	// MemoryBytes is what they take in a process that opens the filter.
	MemoryBytes int64 `json:"memory_bytes"`
	// UpperBound is set if the true figures may be lower. That happens only with
	// [Inspect], when the log was last written for a filter that reads it differently.
	UpperBound bool `json:"upper_bound,omitempty"`
}

func describeAmendments(counts *amend.Counts, exact bool) *AmendmentInfo {
	if counts == nil {
		return nil
	}
	return &AmendmentInfo{counts.Added, counts.Removed, counts.Memory, !exact}
}

// Add makes keys answer true, until they are removed. The filter's file does not
// change: the keys go into an encrypted log at its path plus ".log", which [Open]
// reads and which outlives a retrain.
//
// When Add returns nil, all the keys are on disk and queries see them. A crash
// keeps all or none. Goroutines and processes may amend a filter at once. The
// error is [ErrNotAmendable] if the filter is private or came from [Load].
func (f *Filter) Add(keys ...[]byte) error { return f.amend(keys, true) }

// Remove makes keys answer false, until they are added. They may be keys of the
// set or false positives. In all else it is like [Filter.Add].
func (f *Filter) Remove(keys ...[]byte) error { return f.amend(keys, false) }

// Refresh picks up the amendments that others have made since the filter was
// opened or last amended. It costs a few system calls if there are none. If it
// fails, the amendments that were read before stay in force. It does not read
// the filter's own file again.
func (f *Filter) Refresh() error { return f.refresh() }

// Amendments refreshes the filter and lists its amendments, oldest first, with
// those that were folded into it. If the ".folded" file that keeps those is
// missing, it returns the others and an error.
func (f *Filter) Amendments() ([]Amendment, error) { return f.amendments() }

// Add is [Filter.Add]. An added key answers true with any values.
func (f *RowFilter) Add(keys ...[]byte) error { return f.amend(keys, true) }

// Remove is [Filter.Remove]. A removed key answers false with any values.
func (f *RowFilter) Remove(keys ...[]byte) error { return f.amend(keys, false) }

// Refresh is [Filter.Refresh].
func (f *RowFilter) Refresh() error { return f.refresh() }

// Amendments is [Filter.Amendments].
func (f *RowFilter) Amendments() ([]Amendment, error) { return f.amendments() }

func (o *opened) amendments() (list []Amendment, err error) {
	if o.log == nil {
		return nil, nil
	}
	entries, err := o.log.History()
	for _, entry := range entries {
		list = append(list, Amendment(entry))
	}
	return list, err
}

func (o *opened) amend(keys [][]byte, member bool) error {
	if o.log == nil {
		return fmt.Errorf("%w: it was loaded from memory, so has no place for a log; open it from a file", ErrNotAmendable)
	}
	return o.log.Append(keys, member)
}

func (o *opened) refresh() error {
	if o.log == nil {
		return nil
	}
	return o.log.Refresh()
}
