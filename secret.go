package bfl

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/bfl/bfl/internal/atomicfile"
	"github.com/bfl/bfl/internal/secret"
)

// A Secret keys and authenticates filters. It is never stored in one, and does
// not show when printed. The zero Secret is invalid.
type Secret secret.Secret

// NewSecret returns a random secret.
func NewSecret() Secret { return Secret(secret.New()) }

// ParseSecret reads a secret from its 64 hexadecimal digits.
func ParseSecret(text string) (Secret, error) {
	s, err := secret.Parse([]byte(text))
	return Secret(s), err
}

// ReadSecret reads a secret file.
func ReadSecret(path string) (Secret, error) {
	file, err := os.Open(path)
	if err != nil {
		return Secret{}, err
	}
	text, err := io.ReadAll(io.LimitReader(file, 1024))
	if err := errors.Join(err, file.Close()); err != nil {
		return Secret{}, err
	}
	s, err := ParseSecret(string(text))
	if err != nil {
		return Secret{}, fmt.Errorf("%s: %w; give the .secret file that bfl train wrote", path, err)
	}
	return s, nil
}

// WriteSecret creates a secret file with mode 0600. It never replaces a file:
// if path exists, the error is fs.ErrExist.
func WriteSecret(path string, s Secret) error {
	if !secret.Secret(s).Valid() {
		return ErrInvalidSecret
	}
	return atomicfile.Create(path, 0o600, secret.Secret(s).Text())
}
