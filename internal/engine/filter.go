package engine

import (
	"fmt"
	"sync"

	"github.com/bfl/bfl/backup"
	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/kernel"
	"github.com/bfl/bfl/internal/secret"
	"github.com/bfl/bfl/models"
	"github.com/bfl/bfl/plbf"
)

// A Filter answers queries. It is safe for concurrent use, and allocates nothing.
type Filter struct {
	Placer
	tables  []backup.Table
	program *kernel.Program // nil if no assembly answers for this filter
	// Direct is program if keys need no normalising.
	Direct *kernel.Program
}

// Load checks data against s and opens it in place.
func Load(data []byte, s secret.Secret) (*Filter, *format.File, error) {
	if !s.Valid() {
		return nil, nil, fmt.Errorf("the secret is empty, so %w; read it with ReadSecret", secret.ErrInvalid)
	}
	file, err := format.Decode(data)
	if err != nil {
		return nil, nil, err
	}
	if !file.Authenticate(data, s) {
		return nil, nil, fmt.Errorf("%w: the filter is intact, but was built with another secret or altered since; use the secret it was trained with", format.ErrWrongSecret)
	}
	design, err := DesignOf(file)
	if err != nil {
		return nil, nil, err
	}
	filter, err := design.Keyed(format.PRFKey(s, file.Salt)).Open(file.Tables)
	return filter, file, err
}

// Open returns the filter of the encoded tables, listed shard by shard.
func (p *Placer) Open(tables [][]byte) (*Filter, error) {
	f := &Filter{Placer: *p, tables: make([]backup.Table, len(tables))}
	for i, data := range tables {
		var err error
		if f.tables[i], err = p.Backup.Open(data); err != nil {
			return nil, format.Damaged("one of its tables is malformed")
		}
	}
	if f.program = f.compile(); f.Normalize == 0 {
		f.Direct = f.program
	}
	return f, nil
}

// Contains answers for a key as the user gave it. values has passed CheckValues.
func (f *Filter) Contains(key []byte, values []models.Value) bool {
	if f.Direct != nil {
		return f.Direct.Contains(key)
	}
	var row []models.Value
	if f.perRegion {
		row = kernel.Borrow(values)
	}
	if f.Normalize != 0 {
		return f.containsNormalizing(kernel.Borrow(key), row)
	}
	return f.containsNormal(kernel.Borrow(key), row)
}

// ContainsBatch sets out[i] to the answer for keys[i]. values is nil without columns.
func (f *Filter) ContainsBatch(keys [][]byte, values [][]models.Value, out []bool) {
	switch {
	case f.Direct != nil:
		f.Direct.ContainsBatch(keys, out)
		return
	case f.program != nil:
		f.normalizeBatches(keys, out)
		return
	}
	for i, key := range keys {
		var row []models.Value
		if f.perRegion {
			row = values[i]
		}
		out[i] = f.Contains(key, row)
	}
}

func (f *Filter) containsNormal(key []byte, values []models.Value) bool {
	if f.program != nil {
		return f.program.Contains(key)
	}
	// This is Place, spelt out: its calls would cost a twentieth of a query.
	tag, region := f.tagger.Sum(key), 0
	if f.Model != nil {
		region = plbf.Region(f.Cuts, f.Model.Score(key, values))
	}
	if f.perRegion {
		tag = f.inRegion(tag, region)
	}
	return f.tables[f.Shard(tag)*len(f.Rates)+region].Contains(tag)
}

var longKeyBuffers = sync.Pool{New: func() any { return new([]byte) }}

func (f *Filter) containsNormalizing(key []byte, values []models.Value) bool {
	var short [256]byte
	if len(key) <= len(short) {
		key, _ = f.Normalize.Apply(key, kernel.Borrow(short[:])[:0])
		return f.containsNormal(key, values)
	}
	long := longKeyBuffers.Get().(*[]byte)
	defer longKeyBuffers.Put(long)
	key, *long = f.Normalize.Apply(key, (*long)[:0])
	return f.containsNormal(key, values)
}
