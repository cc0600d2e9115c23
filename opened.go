package bfl

import (
	"fmt"

	"github.com/bfl/bfl/internal/engine"
	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/secret"
)

// opened is what Filter and RowFilter share.
type opened struct {
	engine  *engine.Filter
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
	return nil
}

func (o *opened) load(data []byte, s Secret) (err error) {
	if o.engine, o.file, err = engine.Load(data, secret.Secret(s)); err != nil {
		return err
	}
	o.size, o.columns = len(data), o.engine.Columns()
	return nil
}

func (o *opened) contains(key []byte, values []Value) bool {
	return o.engine.Contains(key, values)
}

func (o *opened) containsBatch(keys [][]byte, values [][]Value, out []bool) {
	if len(out) < len(keys) {
		panic("bfl: ContainsBatch needs an entry in out for each key")
	}
	o.engine.ContainsBatch(keys, values, out)
}

func (o *opened) info() Info { return describe(o.file, o.columns, o.size) }
