package format

import (
	"encoding/binary"
	"hash/crc32"
	"slices"

	"github.com/bfl/bfl/internal/secret"
	"github.com/bfl/bfl/internal/wire"
)

// Encode returns the bytes of the file, authenticated under s.
func (f *File) Encode(s secret.Secret) []byte {
	size := 2048 + len(f.Model)
	for _, table := range f.Tables {
		size += len(table) + 16
	}
	w := make(wire.Writer, 0, size)
	section := func(kind uint16, body func()) {
		w.Uint16(kind)
		w.Uint64(0)
		begin := len(w)
		body()
		binary.LittleEndian.PutUint64(w[begin-8:], uint64(len(w)-begin))
	}

	w.Bytes([]byte(Magic))
	w.Uint32(Version)
	section(sectionParameters, func() {
		w.Bytes(f.Salt[:])
		w.Uint64(f.Keys)
		w.Float64(f.FPR)
		w.Float64(f.WorstFPR)
		w.Uint8(uint8(f.Normalize))
		w.Uint8(uint8(f.ShardBits))
		w.Name(f.Backup)
	})
	if f.ModelKind != "" {
		section(sectionModel, func() {
			w.Name(f.ModelKind)
			w.Bytes(f.Model)
		})
	}
	section(sectionRegions, func() {
		for _, region := range f.Regions {
			w.Uint32(uint32(region.Floor))
			w.Float64(region.FPR)
			w.Uint64(region.Keys)
		}
	})
	if f.Privacy != nil {
		section(sectionPrivacy, func() {
			w.Name(f.Privacy.Mechanism)
			w.Float64(f.Privacy.Epsilon)
			w.Name(f.Privacy.Universe)
		})
	}
	for shard := range slices.Chunk(f.Tables, len(f.Regions)) {
		section(sectionShard, func() {
			for _, table := range shard {
				w.Uint64(uint64(len(table)))
				w.Bytes(table)
			}
		})
	}
	return f.Seal(w, s)
}

// Seal appends the MAC and the checksum to the rest of a file.
func (f *File) Seal(body []byte, s secret.Secret) []byte {
	body = append(body, f.mac(body, s)...)
	return binary.LittleEndian.AppendUint32(body, crc32.Checksum(body, castagnoli))
}
