package amend

import (
	"fmt"
	"os"

	"golang.org/x/sys/windows"
)

const (
	canLock            = true
	canReplaceOpenFile = false
)

// lock waits for a lock on the log at path. An open file cannot be replaced on
// Windows, so the lock is on an empty file beside it.
func lock(path string, exclusive bool) (unlock func(), err error) {
	if _, err := os.Lstat(path); err != nil {
		return nil, err
	}
	flag, how := os.O_RDONLY, uint32(0)
	if exclusive {
		flag, how = os.O_RDWR|os.O_CREATE, windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	file, err := os.OpenFile(path+".lock", flag, logMode)
	if err == nil {
		handle := windows.Handle(file.Fd())
		if err = windows.LockFileEx(handle, how, 0, 1, 0, new(windows.Overlapped)); err == nil {
			return func() {
				_ = windows.UnlockFileEx(handle, 0, 1, 0, new(windows.Overlapped))
				_ = file.Close()
			}, nil
		}
		_ = file.Close()
	}
	if exclusive {
		return nil, fmt.Errorf("cannot lock it: %w; check that its folder is writable", err)
	}
	return func() {}, nil // a copy, or read-only media
}
