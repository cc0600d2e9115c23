package amend

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/bfl/bfl/internal/atomicfile"
	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/secret"
)

// History returns all amendments to the filter at path, folded or not, oldest
// first and without those that a later one of the same bytes overrules. exists
// is false if there is no log. The filter itself need not exist.
func History(path string, s secret.Secret) (entries []Entry, exists bool, err error) {
	f := files{path, s}
	if err := f.checkLink(); err != nil {
		return nil, false, err
	}
	err = f.shared(func() (err error) {
		entries, _, err = f.history(format.Identity{})
		return err
	})
	if isAbsent(err) {
		return nil, false, nil
	}
	return entries, true, err
}

// History refreshes l, and returns the last word on each normalised key, folded
// or not. With ErrNoArchive it returns those that were not folded.
func (l *Log) History() (entries []Entry, err error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	err = l.shared(func() error {
		if err := read(l.log(), l.catchUp); err != nil {
			return err
		}
		entries, _, err = l.history(format.Identity{})
		if errors.Is(err, ErrNoArchive) {
			var rest error
			if entries, _, rest = l.history(l.filter.Identity); rest != nil {
				return rest
			}
		}
		return err
	})
	if isAbsent(err) {
		l.adopt(nil, editor{})
		return nil, nil
	}
	return LastWords(entries, l.filter.Rules), err
}

func (f files) history(filter format.Identity) (entries []Entry, c cursor, err error) {
	err = read(f.log(), func(file content) (err error) {
		c, err = f.replay(file, filter, func(record frame, body []byte) {
			eachEntry(record, body, func(entry Entry) { entries = append(entries, entry) })
		})
		return err
	})
	if err != nil {
		return nil, c, err
	}
	return LastWords(entries, 0), c, nil
}

// LastWords returns, in order, the entries that no later one overrules. Without
// rules, the result means what entries means under every normalisation.
func LastWords(entries []Entry, rules normal.Rules) (last []Entry) {
	seen := editor{rules: rules}
	for _, entry := range slices.Backward(entries) {
		before := seen.size.arena
		if seen.set(entry); seen.size.arena > before {
			last = append(last, entry)
		}
	}
	slices.Reverse(last)
	return last
}

// Fold calls write to store a new filter, and shortens its log to the amendments
// that the filter does not hold. It keeps writers out meanwhile, and judges the
// log as it is then, so it does not matter when an amendment arrived.
//
// Nothing is forgotten. The archive is written first and has every amendment,
// and any filter but this one reads it before the short log. So each mixture of
// old and new files that a crash or a reader can meet gives the same answers.
func Fold(filter Filter, s secret.Secret, holds func(Entry) bool, write func() error) error {
	f := files{filter.Path, s}
	unlock, err := lock(f.log(), true)
	if errors.Is(err, fs.ErrNotExist) {
		return write()
	} else if err != nil {
		return named(f.log(), err)
	}
	defer unlock()
	entries, log, err := f.history(format.Identity{})
	if isAbsent(err) {
		return write()
	} else if err != nil {
		return err
	}

	next := header{lineage: log.lineage, generation: f.latestGeneration(&log.header) + 1, base: filter.Identity}
	if err := f.replace(f.archive(), archiveMagic, next, entries, noView, Counts{}); err != nil {
		return err
	}
	if err := write(); err != nil {
		return err
	}
	kept := slices.DeleteFunc(LastWords(entries, filter.Rules), holds)
	left := editor{rules: filter.Rules}
	for _, entry := range kept {
		left.set(entry)
	}
	return f.replace(f.log(), logMagic, next, kept, view(filter.Rules), left.size.counts())
}

// latestGeneration also looks at the archive, which an interrupted fold leaves
// ahead of the log: two archives must never share a number.
func (f files) latestGeneration(log *header) uint64 {
	generation := log.generation
	// An archive that does not read is of no use to this log, and is replaced.
	_ = read(f.archive(), func(file content) error {
		c, err := f.start(file, archiveMagic)
		if err == nil && c.lineage == log.lineage {
			generation = max(generation, c.generation)
		}
		return err
	})
	return generation
}

// replace writes a whole file atomically, with the mode and owner of the log.
func (f files) replace(path, magic string, h header, entries []Entry, v view, totals Counts) error {
	log, err := os.Stat(f.log())
	if err != nil {
		return err
	}
	records := intoRecords(entries)
	h.magic, h.salt, h.sealed = magic, random(), uint64(len(records))
	head := h.encode(f.secret)
	c, err := h.unlock(f.secret)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, logMode, func(w io.Writer) error {
		if file, ok := w.(*os.File); ok {
			copyAccess(file, log)
		}
		_, err := w.Write(head)
		for i := 0; i < len(records) && err == nil; i++ {
			_, err = w.Write(c.seal(records[i], v, totals))
		}
		return err
	})
}

func intoRecords(entries []Entry) (records [][]Entry) {
	const target = 1 << 20
	for len(entries) > 0 {
		count, total := 1, entrySize(entries[0])
		for ; count < len(entries); count++ {
			if total += entrySize(entries[count]); total > target {
				break
			}
		}
		records, entries = append(records, entries[:count]), entries[count:]
	}
	return records
}
