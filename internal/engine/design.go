// Package engine joins a model, its regions and their backups into a filter.
// Building and querying share its one way of placing a key.
package engine

import (
	"errors"
	"fmt"

	"github.com/bfl/bfl/backup"
	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/kernel"
	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/prf"
	"github.com/bfl/bfl/models"
	"github.com/bfl/bfl/plbf"
)

// A Design is all of a filter that depends on neither the secret nor the tables.
type Design struct {
	Normalize normal.Rules
	Model     models.Model // nil if there is none
	Cuts      []int32      // the lowest score of each region after the first
	Rates     []float64    // of each region
	Backup    *backup.Kind
	ShardBits uint
}

// DesignOf decodes the model and the backup that a file names.
func DesignOf(file *format.File) (Design, error) {
	d := Design{Normalize: file.Normalize, ShardBits: file.ShardBits}
	for i, region := range file.Regions {
		if i > 0 {
			d.Cuts = append(d.Cuts, region.Floor)
		}
		d.Rates = append(d.Rates, region.FPR)
	}
	var err error
	if d.Backup, err = backup.Lookup(file.Backup); err != nil {
		return d, format.Newer(fmt.Sprintf("a backup of kind %q", file.Backup))
	}
	if file.ModelKind == "" {
		return d, nil
	}
	d.Model, err = models.Decode(file.ModelKind, file.Model)
	if errors.Is(err, models.ErrUnknownKind) {
		return d, format.Newer(fmt.Sprintf("a model of kind %q", file.ModelKind))
	} else if err != nil {
		return d, format.Damaged("its model is malformed")
	}
	return d, nil
}

// Columns lists the values that each query needs, if any.
func (d *Design) Columns() []models.Column {
	if d.Model == nil {
		return nil
	}
	return d.Model.Columns()
}

// Region returns the region of a normalised key.
func (d *Design) Region(key []byte, values []models.Value) int {
	if d.Model == nil {
		return 0
	}
	return plbf.Region(d.Cuts, d.Model.Score(key, values))
}

// Shard returns the shard of a tag.
func (d *Design) Shard(tag prf.Tag) int { return int(tag.Hi >> (64 - d.ShardBits)) }

// ErrValues reports a query whose values do not fit the filter's columns.
var ErrValues = errors.New("the query does not fit the filter's columns")

// CheckValues fails unless values has one fitting entry for each column.
func CheckValues(columns []models.Column, values []models.Value) error {
	if len(values) != len(columns) {
		return fmt.Errorf("%w: it has %d values; give one for each of the %d columns, in order", ErrValues, len(values), len(columns))
	}
	for i, column := range columns {
		if _, isText := values[i].Category(); isText && column.Numeric {
			return fmt.Errorf("%w: column %q holds text; give a number or leave it empty", ErrValues, column.Name)
		}
	}
	return nil
}

// A Placer is a Design with its AES key.
type Placer struct {
	Design
	tagger    backup.Tagger
	perRegion bool // a key can reach several regions
}

// Keyed returns the Placer of d under an AES key.
func (d Design) Keyed(key prf.Key) *Placer {
	return &Placer{d, d.Backup.Tagger(key), len(d.Columns()) > 0}
}

// A Place says where a key belongs.
type Place struct {
	Tag    prf.Tag
	Region int
}

// Place returns the place of a normalised key.
func (p *Placer) Place(key []byte, values []models.Value) Place {
	return p.finish(p.tagger.Sum(key), key, values)
}

// PlaceBatch is Place for many normalised keys. values is nil without columns.
func (p *Placer) PlaceBatch(keys [][]byte, values [][]models.Value, places []Place) {
	var tags [64]prf.Tag
	for lo := 0; lo < len(keys); lo += len(tags) {
		part := keys[lo:min(lo+len(tags), len(keys))]
		p.tagger.SumBatch(part, kernel.Borrow(tags[:len(part)]))
		for i, key := range part {
			var row []models.Value
			if p.perRegion {
				row = values[lo+i]
			}
			places[lo+i] = p.finish(tags[i], key, row)
		}
	}
}

func (p *Placer) finish(tag prf.Tag, key []byte, values []models.Value) Place {
	region := p.Region(key, values)
	if p.perRegion {
		tag = p.inRegion(tag, region)
	}
	return Place{tag, region}
}

// An adversary who picks the values can try one key in every region. inRegion gives
// it a fresh fingerprint in each, so that one answer does not foretell the next.
func (p *Placer) inRegion(tag prf.Tag, region int) prf.Tag {
	var message [17]byte
	*(*[16]byte)(message[:]), message[16] = prf.Bytes(tag), byte(region)
	tag.Lo = p.tagger.Sum(kernel.Borrow(message[:])).Lo
	return tag
}
