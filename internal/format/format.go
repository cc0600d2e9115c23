// Package format reads and writes filter files, as docs/format.md specifies.
package format

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"hash/crc32"

	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/secret"
)

// Version is the format that this release writes.
const Version = 1

// Magic starts every filter. Like PNG's, it shows up a transfer in text mode.
const Magic = "\x89BFL\r\n\x1a\n"

// Limits of the format.
const (
	MaxRegions   = 16
	MaxShardBits = 16
)

const (
	sectionParameters = 1 + iota
	sectionModel
	sectionRegions
	sectionPrivacy
	sectionShard
)

const (
	macSize      = sha256.Size
	checksumSize = crc32.Size
)

// The ways in which a file can fail to open.
var (
	ErrDamaged     = errors.New("damaged filter")
	ErrNewer       = errors.New("this filter needs a newer bfl")
	ErrWrongSecret = errors.New("wrong secret")
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A File is the content of a filter. After Decode, its slices point into the
// encoded bytes.
type File struct {
	Salt          [16]byte
	Keys          uint64
	FPR, WorstFPR float64
	Normalize     normal.Rules
	ShardBits     uint
	Backup        string
	ModelKind     string // empty if there is no model
	Model         []byte
	Regions       []Region
	Privacy       *Privacy
	// Tables holds the table of shard s and region r at s·len(Regions) + r.
	Tables [][]byte
}

// A Region takes the scores from Floor up to the next region's.
type Region struct {
	Floor int32
	FPR   float64
	Keys  uint64
}

// Privacy records how the set was perturbed.
type Privacy struct {
	Mechanism string
	Epsilon   float64
	Universe  string
}

// PRFKey returns the AES key of the build that has this salt.
func PRFKey(s secret.Secret, salt [16]byte) [16]byte {
	return [16]byte(s.Derive(salt[:], "bfl prf 1", 16))
}

// Authenticate checks the MAC of data, which Decode turned into f.
func (f *File) Authenticate(data []byte, s secret.Secret) bool {
	end := len(data) - macSize - checksumSize
	return hmac.Equal(f.mac(data[:end], s), data[end:end+macSize])
}

func (f *File) mac(body []byte, s secret.Secret) []byte {
	mac := hmac.New(sha256.New, s.Derive(f.Salt[:], "bfl mac 1", 32))
	mac.Write(body)
	return mac.Sum(nil)
}
