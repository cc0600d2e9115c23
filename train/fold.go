package train

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/amend"
	"github.com/bfl/bfl/internal/atomicfile"
	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/normal"
)

// meetAmendments refuses a build that could not open beside the log of its
// output, and for a fold puts the amended set in the place of the source.
func (b *builder) meetAmendments() error {
	b.result.secret = b.secret
	if b.Output == "" {
		if b.Fold {
			return errors.New("there is no log to fold without an output; set Options.Output")
		}
		return nil
	}
	entries, exists, err := amend.History(b.Output, b.secret)
	if _, private := b.source.(interface{ Privacy() bfl.PrivacyInfo }); private && exists {
		err = bfl.ErrNotAmendable
	}
	if err != nil {
		return refusal(b.Output, err)
	}
	note := func(text string, args ...any) { b.result.Notes = append(b.result.Notes, fmt.Sprintf(text, args...)) }
	if _, err := os.Stat(b.Output + amend.ArchiveSuffix); err == nil && !exists {
		note("the amendments in %q no longer apply, because their log is gone; restore the log and retrain, or delete that file", b.Output+amend.ArchiveSuffix)
	}
	if !b.Fold {
		return nil
	}
	b.result.foldInto = b.Output
	if len(entries) == 0 {
		note("%q has no amendments to fold", b.Output)
		return nil
	}
	folded := &amendedSource{Source: b.source, table: amend.NewTable(entries, b.rules)}
	if len(b.source.Features()) > 0 {
		note("an added key has no features to be scored by, so it stays in the log")
	} else {
		for _, entry := range amend.LastWords(entries, b.rules) {
			if entry.Member {
				folded.added.Keys, folded.added.Member = append(folded.added.Keys, entry.Key), append(folded.added.Member, true)
			}
		}
	}
	b.source = folded
	return nil
}

// refusal words an error from the log of path for somebody who is training.
func refusal(path string, err error) error {
	const orElse = "choose another output, or move the log away to drop them"
	switch log := path + amend.LogSuffix; {
	case errors.Is(err, bfl.ErrWrongSecret):
		return fmt.Errorf("%w: the amendments in %s were made under another one; train with that secret, %s", bfl.ErrWrongSecret, log, orElse)
	case errors.Is(err, bfl.ErrNotAmendable):
		return fmt.Errorf("%w: it would be private, and those in %s are exact; %s", bfl.ErrNotAmendable, log, orElse)
	}
	return err
}

// An amendedSource is a source without its removed keys, and with the added
// ones. Its non-keys stay as they are: amendments are no sample of the traffic.
type amendedSource struct {
	datasets.Source
	table *amend.Table
	added datasets.Batch
}

func (s *amendedSource) Scan(ctx context.Context, visit func(datasets.Batch) error) error {
	var kept datasets.Batch
	err := s.Source.Scan(ctx, func(batch datasets.Batch) error {
		kept = datasets.Batch{Keys: kept.Keys[:0], Member: kept.Member[:0], Values: kept.Values[:0]}
		for i, key := range batch.Keys {
			if batch.Member[i] {
				if member, amended := s.table.Lookup(key); amended && !member {
					continue
				}
			}
			kept.Keys, kept.Member = append(kept.Keys, key), append(kept.Member, batch.Member[i])
			if batch.Values != nil {
				kept.Values = append(kept.Values, batch.Values[i])
			}
		}
		if len(kept.Keys) == 0 {
			return nil
		}
		return visit(kept)
	})
	if err != nil {
		return err
	}
	return datasets.Memory(s.added).Scan(ctx, visit)
}

// store writes the filter, unless it would not open beside the log at path.
func (r *Result) store(path string) error {
	write := func() error { return atomicfile.WriteBytes(path, 0o644, r.Data) }
	if !amend.Exists(path) {
		return write()
	}
	built, err := bfl.LoadRows(r.Data, bfl.Secret(r.secret))
	if err != nil {
		return err
	}
	info := built.Info()
	rules, err := normal.Parse(info.Normalize)
	if err != nil {
		return err
	}
	filter := amend.Filter{Path: path, Identity: format.IdentityOf(r.Data), Rules: rules, Private: info.Privacy != nil}
	if r.foldInto == "" || filepath.Clean(path) != filepath.Clean(r.foldInto) || filter.Private {
		if _, err := amend.Open(filter, r.secret, new(atomic.Pointer[amend.Table])); err != nil {
			return refusal(path, err)
		}
		return write()
	}
	holds := func(entry amend.Entry) bool {
		// A filter with columns gives an error: its answer depends on the values.
		member, err := built.Contains(entry.Key, nil)
		return err == nil && member == entry.Member
	}
	return refusal(path, amend.Fold(filter, r.secret, holds, write))
}
