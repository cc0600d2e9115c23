package bfl

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"

	"github.com/bfl/bfl/internal/amend"
	"github.com/bfl/bfl/internal/engine"
	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/kernel"
	"github.com/bfl/bfl/internal/secret"
)

// opened is what Filter and RowFilter share.
type opened struct {
	engine  *engine.Filter
	direct  *kernel.Program             // the engine's, if that is all of it
	amended atomic.Pointer[amend.Table] // nil without amendments
	log     *amend.Log                  // nil without a path
	file    *format.File
	size    int
	columns []Column
}

func (o *opened) open(path string, s Secret) error {
	data, err := format.ReadFile(path)
	if err != nil {
		return err
	}
	if err := o.load(data, s); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	o.log, err = amend.Open(amendable(anchor(path), o.file, data), secret.Secret(s), &o.amended)
	return err
}

func amendable(path string, file *format.File, data []byte) amend.Filter {
	return amend.Filter{Path: path, Identity: format.IdentityOf(data), Rules: file.Normalize, Private: file.Privacy != nil}
}

// anchor returns a path that finds the same file after a change of directory.
func anchor(path string) string {
	if runtime.GOOS == "windows" {
		if absolute, err := filepath.Abs(path); err == nil {
			return absolute
		}
	} else if dir, err := os.Getwd(); err == nil && !filepath.IsAbs(path) {
		return dir + "/" + path // not cleaned, because ".." may follow a link
	}
	return path
}

func (o *opened) load(data []byte, s Secret) (err error) {
	if o.engine, o.file, err = engine.Load(data, secret.Secret(s)); err != nil {
		return err
	}
	o.size, o.columns, o.direct = len(data), o.engine.Columns(), o.engine.Direct
	return nil
}

func (o *opened) contains(key []byte, values []Value) bool {
	if table := o.amended.Load(); table != nil {
		if member, amended := table.Lookup(key); amended {
			return member
		}
	}
	return o.engine.Contains(key, values)
}

func (o *opened) containsBatch(keys [][]byte, values [][]Value, out []bool) {
	if len(out) < len(keys) {
		panic("bfl: ContainsBatch needs an entry in out for each key")
	}
	o.engine.ContainsBatch(keys, values, out)
	if table := o.amended.Load(); table != nil {
		for i, key := range keys {
			if member, amended := table.Lookup(key); amended {
				out[i] = member
			}
		}
	}
}

func (o *opened) info() Info {
	info := describe(o.file, o.columns, o.size)
	if o.log != nil {
		info.Amendments = describeAmendments(o.log.Counts(), true)
	}
	return info
}
