// Package models scores queries, and encodes the scorers. Inference is integer
// only: floating-point results differ between CPUs, and a score that slipped
// across a region's edge would be a false negative. Package train fits them.
package models

import (
	"errors"
	"fmt"
)

// decoders is the registry of model kinds.
var decoders = map[string]func(data []byte) (Model, error){
	"ngram":  decodeNGram,
	"mlp":    decodeMLP,
	"forest": decodeForest,
	"score":  decodeScore,
}

// ErrUnknownKind reports a model from a newer release.
var ErrUnknownKind = errors.New("unknown model kind")

// A Model gives key-like queries higher scores. It is safe for concurrent use.
type Model interface {
	// Kind returns the model's name, as in the --model flag.
	Kind() string
	// Columns lists the values that Score needs with each key, if any.
	Columns() []Column
	// Score takes one value for each column. It neither allocates nor keeps
	// its arguments.
	Score(key []byte, values []Value) int32
	// Encode returns the bytes from which Decode makes the same model.
	Encode() []byte
}

// A Column is a feature or score that comes with each query.
type Column struct {
	Name string `json:"name"`
	// Numeric columns hold numbers or missing values; the others, categories too.
	Numeric bool `json:"numeric"`
}

// Decode returns the model of the given kind that data encodes.
func Decode(kind string, data []byte) (Model, error) {
	decode, ok := decoders[kind]
	if !ok {
		return nil, fmt.Errorf("%w %q", ErrUnknownKind, kind)
	}
	return decode(data)
}
