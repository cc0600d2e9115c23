package format

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"

	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/wire"
)

// Damaged returns an ErrDamaged that gives the cause and the fix.
func Damaged(cause string) error {
	return fmt.Errorf("%w: %s; copy it again from its source, or retrain it", ErrDamaged, cause)
}

// Newer returns an ErrNewer that names what this release does not know.
func Newer(unknown string) error {
	return fmt.Errorf("%w: it has %s; upgrade bfl", ErrNewer, unknown)
}

// CheckMagic fails unless data starts like a filter.
func CheckMagic(data []byte) error {
	if !bytes.HasPrefix(data, []byte(Magic)) {
		return fmt.Errorf("%w, or no filter at all: it lacks the bfl signature; give a file that bfl train wrote", ErrDamaged)
	}
	return nil
}

// Decode checks the checksum of data, but not its MAC, and parses it. It
// allocates no more than a small multiple of len(data).
func Decode(data []byte) (*File, error) {
	if err := CheckMagic(data); err != nil {
		return nil, err
	}
	if len(data) < len(Magic)+4+macSize+checksumSize {
		return nil, Damaged("it is cut short")
	}
	summed := len(data) - checksumSize
	if crc32.Checksum(data[:summed], castagnoli) != binary.LittleEndian.Uint32(data[summed:]) {
		return nil, Damaged("its checksum does not match")
	}
	r := wire.NewReader(data[len(Magic) : summed-macSize])
	if version := r.Uint32(); version != Version {
		return nil, Newer(fmt.Sprintf("format version %d", version))
	}

	f := &File{}
	for previous := uint16(0); r.Len() > 0; {
		kind := r.Uint16()
		body := wire.NewReader(r.Bytes(r.Uint64()))
		if r.Require(true) && (kind == 0 || kind > sectionShard) {
			return nil, Newer(fmt.Sprintf("a section of kind %d", kind))
		}
		if r.Require(kind > previous || kind == sectionShard) {
			f.readSection(kind, body)
			r.Require(body.Close() == nil)
		}
		previous = kind
	}
	r.Require(f.Backup != "" && len(f.Regions) > 0 && len(f.Tables) == len(f.Regions)<<f.ShardBits)
	r.Require(f.ModelKind != "" || len(f.Regions) == 1)
	if err := r.Close(); err != nil {
		return nil, Damaged(err.Error())
	}
	if f.Normalize&^normal.All != 0 {
		return nil, Newer("an unknown normalisation")
	}
	return f, nil
}

func (f *File) readSection(kind uint16, r *wire.Reader) {
	switch kind {
	case sectionParameters:
		copy(f.Salt[:], r.Bytes(uint64(len(f.Salt))))
		f.Keys, f.FPR, f.WorstFPR = r.Uint64(), r.Float64(), r.Float64()
		f.Normalize, f.ShardBits, f.Backup = normal.Rules(r.Uint8()), uint(r.Uint8()), r.Name()
		r.Require(isCount(f.Keys) && isRate(f.FPR) && isRate(f.WorstFPR) && f.ShardBits <= MaxShardBits)
	case sectionModel:
		f.ModelKind = r.Name()
		f.Model = r.Bytes(uint64(r.Len()))
		r.Require(f.ModelKind != "")
	case sectionRegions:
		for r.Len() > 0 {
			region := Region{Floor: int32(r.Uint32()), FPR: r.Float64(), Keys: r.Uint64()}
			if count := len(f.Regions); count == 0 {
				r.Require(region.Floor == math.MinInt32)
			} else {
				r.Require(region.Floor > f.Regions[count-1].Floor && count < MaxRegions)
			}
			r.Require(isRate(region.FPR) && isCount(region.Keys))
			f.Regions = append(f.Regions, region)
		}
	case sectionPrivacy:
		f.Privacy = &Privacy{Mechanism: r.Name(), Epsilon: r.Float64(), Universe: r.Name()}
		r.Require(f.Privacy.Epsilon > 0 && f.Privacy.Epsilon <= math.MaxFloat64)
	case sectionShard:
		r.Require(len(f.Regions) > 0)
		for range f.Regions {
			f.Tables = append(f.Tables, r.Bytes(r.Uint64()))
		}
	}
}

func isRate(x float64) bool { return x > 0 && x <= 1 }
func isCount(n uint64) bool { return n <= math.MaxInt64 }
