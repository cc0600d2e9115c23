package amend

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/bfl/bfl/internal/atomicfile"
	"github.com/bfl/bfl/internal/engine"
	"github.com/bfl/bfl/internal/format"
)

const logMode = 0o600

var (
	errPrivate = fmt.Errorf("%w: it is private, and they would be exact; change the dataset and retrain", ErrNotAmendable)
	errNoLocks = fmt.Errorf("%w: this platform cannot lock a file; amend it elsewhere, and copy its log", ErrNotAmendable)
)

// Append records one word on all of keys or on none, and returns once it is on
// disk and in the table.
func (l *Log) Append(keys [][]byte, member bool) error {
	if l.filter.Private {
		return errPrivate
	}
	entries := make([]Entry, len(keys))
	var total int64
	for i, key := range keys {
		entries[i] = Entry{key, member}
		total += entrySize(entries[i])
	}
	if total > maxBody {
		return fmt.Errorf("%d bytes of keys are too many for one change; give at most 1 GiB at a time, or retrain", total)
	}
	if len(entries) == 0 {
		return nil
	}

	l.mutex.Lock()
	defer l.mutex.Unlock()
	if !Exists(l.filter.Path) {
		if err := l.create(); err != nil {
			return err
		}
	}
	unlock, err := lock(l.log(), true)
	if err != nil {
		return named(l.log(), err)
	}
	defer unlock()
	if err := read(l.log(), l.catchUp); err != nil {
		return err
	}
	file, err := os.OpenFile(l.log(), os.O_WRONLY, 0)
	if err != nil {
		return named(l.log(), err)
	}
	defer func() { _ = file.Close() }() // Sync has reported on the data
	if l.at == nil {
		if err := l.mendHeader(file); err != nil {
			return err
		}
	}
	return l.write(file, entries)
}

// firstHeader returns the start of a new log. It first checks that the filter
// on disk, which a retrain may have replaced, would open beside it.
func (l *Log) firstHeader() ([]byte, error) {
	if !canLock {
		return nil, errNoLocks
	}
	if identity, err := format.ReadIdentity(l.filter.Path); err != nil || identity != l.filter.Identity {
		data, err := format.ReadFile(l.filter.Path)
		if err != nil {
			return nil, fmt.Errorf("the filter's file has changed since it was opened: %w", err)
		}
		_, file, err := engine.Load(data, l.secret)
		if err != nil {
			return nil, fmt.Errorf("%s has changed since it was opened: %w", l.filter.Path, err)
		}
		if file.Privacy != nil {
			return nil, errPrivate
		}
	}
	h := header{magic: logMagic, salt: random(), lineage: random()}
	return h.encode(l.secret), nil
}

func (l *Log) create() error {
	head, err := l.firstHeader()
	if err == nil {
		err = atomicfile.Create(l.log(), logMode, head)
	}
	if errors.Is(err, fs.ErrExist) {
		return nil // another writer was first
	}
	return err
}

// mendHeader makes a log of a file whose header is torn.
func (l *Log) mendHeader(file *os.File) error {
	head, err := l.firstHeader()
	if err != nil {
		return err
	}
	if err := file.Chmod(logMode); err != nil {
		return named(l.log(), err)
	}
	if err := writeDurably(file, head, 0); err != nil {
		return err
	}
	return read(l.log(), l.catchUp)
}

func (l *Log) write(file appendable, entries []Entry) error {
	// Whoever made or replaced the log may not have synced its folder yet.
	if !l.named {
		target, err := filepath.EvalSymlinks(l.log())
		if err == nil {
			err = atomicfile.SyncDir(filepath.Dir(target))
		}
		if err != nil {
			return fmt.Errorf("nothing was changed: %w; check the folder of the filter", err)
		}
		l.named = true
	}
	next := *l.at
	record := next.chain.seal(entries, l.filter.view(&next.header), l.editor.countsAfter(entries))
	if err := writeDurably(file, record, next.offset); err != nil {
		return err
	}
	next.offset, next.records = next.offset+int64(len(record)), next.records+1
	*l.at = next
	for _, entry := range entries {
		l.editor.set(entry)
	}
	l.publish()
	return nil
}

// appendable is the part of an os.File that can fail a write.
type appendable interface {
	Stat() (fs.FileInfo, error)
	WriteAt(data []byte, offset int64) (int, error)
	Truncate(size int64) error
	Sync() error
}

// writeDurably makes data the end of file, from offset on.
func writeDurably(file appendable, data []byte, offset int64) error {
	cut := func() error {
		if err := file.Truncate(offset); err != nil {
			return err
		}
		return file.Sync()
	}
	info, err := file.Stat()
	if err == nil && info.Size() > offset {
		// The torn tail goes first: a mixture of two writes would look like damage.
		err = cut()
	}
	if err == nil {
		_, err = file.WriteAt(data, offset)
	}
	if err == nil {
		err = file.Sync()
	}
	if err == nil {
		return nil
	}
	// After a failed fsync the data may be readable yet never reach the disk,
	// which would leave a hole before the next record.
	if cut() != nil {
		return fmt.Errorf("the change may or may not have been kept: %w; check the disk, and repeat it", err)
	}
	return fmt.Errorf("nothing was changed: %w; check that the disk has room, and try again", err)
}
