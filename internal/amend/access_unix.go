//go:build unix

package amend

import (
	"io/fs"
	"os"
	"syscall"
)

// copyAccess gives file the owner, group and mode of another, as far as this
// user may, so that a fold run by root does not lock a server out of its log.
func copyAccess(file *os.File, from fs.FileInfo) {
	if stat, ok := from.Sys().(*syscall.Stat_t); ok && file.Chown(int(stat.Uid), int(stat.Gid)) != nil {
		_ = file.Chown(-1, int(stat.Gid))
	}
	_ = file.Chmod(from.Mode().Perm())
}
