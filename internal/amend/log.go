package amend

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/secret"
)

// A Filter is what a Log needs to know of the filter that it amends.
type Filter struct {
	Path     string
	Identity format.Identity
	Rules    normal.Rules
	Private  bool
}

func (f Filter) view(h *header) view {
	if h.needsArchive(f.Identity) {
		return view(f.Rules) | withArchive
	}
	return view(f.Rules)
}

// A Log follows the amendments of one open filter. It is safe for concurrent
// use, and holds no descriptor between calls.
type Log struct {
	files
	filter Filter
	// table is where queries look. It holds nil while there are no amendments.
	table  *atomic.Pointer[Table]
	counts atomic.Pointer[Counts]

	mutex  sync.Mutex
	at     *cursor // nil while there is no log
	editor editor
	// named is set once the name of the file under the cursor is known to be on disk.
	named bool
}

// Open reads the log of a filter, if it has one, and from then on keeps table
// pointing at its amendments.
func Open(filter Filter, s secret.Secret, table *atomic.Pointer[Table]) (*Log, error) {
	l := &Log{files: files{filter.Path, s}, filter: filter, table: table}
	return l, l.Refresh()
}

// Counts describes the amendments, or is nil if there is no log.
func (l *Log) Counts() *Counts { return l.counts.Load() }

// Refresh applies what others have written. If it fails, the amendments that
// were read before stay in force.
func (l *Log) Refresh() error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if err := l.checkLink(); err != nil {
		return err
	}
	if l.at != nil && canReplaceOpenFile && l.unchanged() {
		return nil
	}
	err := l.shared(func() error { return read(l.log(), l.catchUp) })
	if errors.Is(err, fs.ErrNotExist) {
		l.adopt(nil, editor{})
		return nil
	}
	return err
}

// unchanged needs no lock, so that polling never waits for another's fsync.
func (l *Log) unchanged() (same bool) {
	err := read(l.log(), func(file content) error {
		same = file.Size() == l.at.offset && l.continues(file)
		return nil
	})
	return same && err == nil
}

// continues reports whether file has the last tag that was read, in its place.
// Sizes, times and inode numbers can all recur in another file; a tag cannot.
func (l *Log) continues(file content) bool {
	after := int64(trailerSize)
	if l.at.records == 0 {
		after = headerSize - signedSize - int64(len(l.at.mac))
	}
	tag, err := readAt(file, l.at.offset-after-tagSize, tagSize)
	return err == nil && file.Size() >= l.at.offset && bytes.Equal(tag, l.at.chain.tag[:])
}

// catchUp reads what is new in file. The caller holds a lock on it.
func (l *Log) catchUp(file content) error {
	if l.at != nil && l.continues(file) {
		defer l.publish()
		return l.at.scan(file, l.editor.apply)
	}
	fresh := editor{rules: l.filter.Rules}
	c, err := l.replay(file, l.filter.Identity, fresh.apply)
	torn := errors.Is(err, errTornHeader)
	switch {
	case err != nil && !torn:
		return err
	case l.at != nil && (torn || c.lineage == l.at.lineage && c.generation <= l.at.generation):
		return fmt.Errorf("%w: its log has lost amendments since it was last read; restore the newest copy, or open the filter again to accept the loss", format.ErrDamaged)
	case torn:
		return nil
	case l.filter.Private:
		return errPrivateLog
	}
	l.adopt(&c, fresh)
	return nil
}

var errPrivateLog = fmt.Errorf("%w: it is private, yet has a log of exact ones; move the log away, or retrain without --privacy", ErrNotAmendable)

func (e *editor) apply(f frame, body []byte) { eachEntry(f, body, e.set) }

func (l *Log) adopt(at *cursor, e editor) {
	l.at, l.editor, l.named = at, e, false
	l.publish()
}

func (l *Log) publish() {
	l.table.Store(l.editor.table)
	if l.at == nil {
		l.counts.Store(nil)
		return
	}
	l.counts.Store(new(l.editor.size.counts()))
}
