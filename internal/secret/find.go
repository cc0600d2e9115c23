package secret

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
)

// Variable is the environment variable that holds a secret, or its file's path.
const Variable = "BFL_SECRET"

// Read reads a secret file.
func Read(path string) (Secret, error) {
	file, err := os.Open(path)
	if err != nil {
		return Secret{}, err
	}
	text, err := io.ReadAll(io.LimitReader(file, 1024))
	if err := errors.Join(err, file.Close()); err != nil {
		return Secret{}, err
	}
	s, err := Parse(text)
	if err != nil {
		return Secret{}, fmt.Errorf("%s: %w; give the .secret file that bfl train wrote", path, err)
	}
	return s, nil
}

// Beside returns the path of the secret file that goes with a filter.
func Beside(filterPath string) string { return strings.TrimSuffix(filterPath, ".bfl") + ".secret" }

// Find returns the secret of a filter as the command looks for it: the given
// file, else the Variable, else the file beside the filter. path is the file that
// it tried, and is empty for the Variable. If that file is missing, the error is
// fs.ErrNotExist.
func Find(given, filterPath string) (s Secret, path string, err error) {
	if value := os.Getenv(Variable); given == "" && value != "" {
		if s, err = Parse([]byte(value)); err != nil {
			s, err = Read(value)
		}
		if err != nil { // the value may be a mistyped secret, so it stays out of the message
			err = fmt.Errorf("%s is %w, nor the path of a file with one; correct or unset it", Variable, ErrInvalid)
		}
		return s, "", err
	}
	if path = given; path == "" {
		path = Beside(filterPath)
	}
	if s, err = Read(path); errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("no secret at %s: %w; give the filter's secret with --secret FILE or %s", path, fs.ErrNotExist, Variable)
	}
	return s, path, err
}
