//go:build !unix

package amend

import (
	"io/fs"
	"os"
)

// copyAccess has nothing to do where a new file takes its access from its folder.
func copyAccess(*os.File, fs.FileInfo) {}
