package amend

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/secret"
)

// ErrNoArchive reports a log that was folded into another filter, without the
// archive that would complete it.
var ErrNoArchive = errors.New("the folded amendments are missing")

// files names the log and the archive of the filter at a path.
type files struct {
	filter string
	secret secret.Secret // invalid when inspecting
}

func (f files) log() string     { return f.filter + LogSuffix }
func (f files) archive() string { return f.filter + ArchiveSuffix }

// Exists reports whether anything is in the place of a filter's log.
func Exists(filter string) bool {
	_, err := os.Lstat(filter + LogSuffix)
	return !errors.Is(err, fs.ErrNotExist)
}

// checkLink fails if the filter is a link to one with another log, whose
// amendments would be missed. A link keeps its own log, so that it can be repointed.
func (f files) checkLink() error {
	if info, _ := os.Lstat(f.filter); info == nil || info.Mode()&fs.ModeSymlink == 0 {
		return nil
	}
	target, _ := filepath.EvalSymlinks(f.filter) // a link to nothing has no other log
	theirs, _ := os.Stat(target + LogSuffix)
	if ours, _ := os.Stat(f.log()); target == "" || theirs == nil || ours != nil && os.SameFile(ours, theirs) {
		return nil
	}
	return fmt.Errorf("%s is a link to a filter whose amendments are in %s; use that filter's own name, or link %s to that log", f.filter, target+LogSuffix, f.log())
}

// openRegular opens path, unless it is a pipe, which would block, or the like.
// The error is fs.ErrNotExist only if not even a link is there.
func openRegular(path string, flag int) (*os.File, error) {
	info, err := os.Lstat(path)
	if err == nil && info.Mode()&fs.ModeSymlink != 0 {
		if info, err = os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			return nil, errors.New("it is a link to nothing; restore its target, or delete the link")
		}
	}
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, errors.New("it is in the place of the filter's amendments, but is not a regular file; move it away")
	}
	return os.OpenFile(path, flag, 0)
}

// read calls use with the file at path, and names the file in any error.
func read(path string, use func(content) error) error {
	file, err := openRegular(path, os.O_RDONLY)
	if err != nil {
		return named(path, err)
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err == nil {
		err = use(io.NewSectionReader(file, 0, info.Size()))
	}
	return named(path, err)
}

// A fileError is an error that says which file it is about.
type fileError struct{ error }

func (e fileError) Unwrap() error { return e.error }

func named(path string, err error) error {
	if err == nil || errors.As(err, new(fileError)) {
		return err
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok && pathErr.Path == path {
		return fileError{fmt.Errorf("%w; check that this user may use the filter's amendments, which have mode 0600 unless changed", err)}
	}
	return fileError{fmt.Errorf("%s: %w", path, err)}
}

// shared runs do while no writer is at work. The error is fs.ErrNotExist if
// there is no log.
func (f files) shared(do func() error) error {
	unlock, err := lock(f.log(), false)
	if err != nil {
		return named(f.log(), err)
	}
	defer unlock()
	return do()
}

// isAbsent reports whether err means that there is no log, or none yet.
func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, errTornHeader)
}

// start returns the cursor before a file's first record, authenticated if
// there is a secret.
func (f files) start(file content, magic string) (c cursor, err error) {
	if c, err = start(file, magic); err == nil && f.secret.Valid() {
		c.chain, err = c.unlock(f.secret)
	}
	return c, err
}

// scanArchive visits the archive of a log. One of a later generation serves too:
// a fold writes it first, and replaying the log over it repeats the latest words.
func (f files) scanArchive(log *header, visit func(frame, []byte)) error {
	missing := func(how string) error {
		return fileError{fmt.Errorf("%w: %s %s, and the log alone suits only the filter that it was folded into; copy the file from where bfl train --fold ran, or delete the log to drop all amendments", ErrNoArchive, f.archive(), how)}
	}
	err := read(f.archive(), func(file content) error {
		c, err := f.start(file, archiveMagic)
		if err != nil {
			return err
		}
		if c.lineage != log.lineage || c.generation < log.generation {
			return missing("is older than the log or belongs to another")
		}
		if err = c.scan(file, visit); err == nil && (c.records != c.sealed || c.offset != file.Size()) {
			err = damaged("its folded amendments have bytes after their end")
		}
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		err = missing("does not exist")
	}
	return err
}

// replay visits, in order, the records that a filter must apply, and returns
// the cursor after the log's last. The zero Identity gets the whole history.
func (f files) replay(log content, filter format.Identity, visit func(frame, []byte)) (cursor, error) {
	c, err := f.start(log, logMagic)
	if err != nil {
		return c, err
	}
	unfolded := c.needsArchive(filter)
	if unfolded {
		if err := f.scanArchive(&c.header, visit); err != nil {
			return c, err
		}
	}
	err = c.scan(log, func(record frame, body []byte) {
		// The archive has the records that the fold carried over, in their true order.
		if !unfolded || c.records >= c.sealed {
			visit(record, body)
		}
	})
	return c, err
}
