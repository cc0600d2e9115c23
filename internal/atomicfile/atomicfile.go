// Package atomicfile writes files so that a crash or a full disk leaves either
// the old content or the new, never a mixture.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// Write replaces path with what fill writes: temporary file, fsync, rename. A
// new file gets mode less the umask; an old one keeps its own, and a symbolic
// link is written through.
func Write(path string, mode fs.FileMode, fill func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, err := os.Stat(path)
	exists := err == nil
	if exists && !old.Mode().IsRegular() {
		return fmt.Errorf("cannot write %s: it is not a regular file; choose another name", path)
	}
	if exists {
		mode = old.Mode().Perm()
	}
	return publish(path, mode, fill, func(temporary string) error {
		if exists {
			if err := os.Chmod(temporary, mode); err != nil {
				return err
			}
		}
		return os.Rename(temporary, path)
	})
}

// WriteBytes is Write for content that is already in memory.
func WriteBytes(path string, mode fs.FileMode, data []byte) error {
	return Write(path, mode, writing(data))
}

// Create is WriteBytes for a file that must not be replaced: if path exists,
// the error is fs.ErrExist.
func Create(path string, mode fs.FileMode, data []byte) error {
	return publish(path, mode, writing(data), func(temporary string) error {
		err := os.Link(temporary, path)
		if err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		// Some file systems have no hard links.
		return writeSynced(path, mode, writing(data))
	})
}

func writing(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

func publish(path string, mode fs.FileMode, fill func(io.Writer) error, name func(temporary string) error) error {
	dir := filepath.Dir(path)
	temporary := filepath.Join(dir, ".bfl-"+rand.Text()[:12]+".tmp")
	defer func() { _ = os.Remove(temporary) }()
	err := writeSynced(temporary, mode, fill)
	if err == nil {
		err = name(temporary)
	}
	if err == nil {
		err = SyncDir(dir)
	}
	var pathErr *fs.PathError
	if errors.As(err, &pathErr) && pathErr.Path == temporary {
		return fmt.Errorf("cannot write %s: %w; check that its folder exists, is writable and has room", path, pathErr.Err)
	}
	return err
}

// writeSynced creates path, and removes it again if it cannot be completed.
func writeSynced(path string, mode fs.FileMode, fill func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	if err = fill(file); err == nil {
		err = file.Sync()
	}
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if err != nil {
		_ = os.Remove(path)
	}
	return err
}

// SyncDir makes the names in dir survive a power cut.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // folders cannot be synced there
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
