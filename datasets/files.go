package datasets

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// formatsByExtension has "" where only the content can tell.
var formatsByExtension = map[string]string{
	".parquet": formatParquet, ".parq": formatParquet, ".pq": formatParquet,
	".csv": formatCSV, ".tsv": formatTSV, ".tab": formatTSV,
	".jsonl": formatJSONL, ".ndjson": formatJSONL, ".json": formatJSONL,
	".txt": "", ".list": "", ".lst": "", "": "",
}

// formatOfName looks past the extension of a compressed file.
func formatOfName(path string) (format string, known bool) {
	name := strings.ToLower(filepath.Base(path))
	if ext := filepath.Ext(name); ext == ".gz" || ext == ".zst" || ext == ".zstd" {
		name = strings.TrimSuffix(name, ext)
	}
	format, known = formatsByExtension[filepath.Ext(name)]
	return format, known
}

var paperwork = regexp.MustCompile(`(?i)^(readme|licen[cs]e|copying|notice|changelog)(\.txt)?$`)

// filesUnder returns path itself, or the data files in and below a folder.
func filesUnder(path string) (files, warnings []string, err error) {
	if path == "-" {
		return []string{path}, nil, nil
	}
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []string{path}, nil, err
	}
	err = fs.WalkDir(os.DirFS(path), ".", func(relative string, entry fs.DirEntry, err error) error {
		// Spark and Hadoop keep their own records under such names.
		hidden := err == nil && relative != "." && strings.ContainsAny(entry.Name()[:1], "._") && !strings.Contains(entry.Name(), "=")
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", path, err)
		case hidden && entry.IsDir():
			return fs.SkipDir
		case !hidden && !entry.IsDir() && filepath.Ext(relative) != ".crc":
			files = append(files, filepath.Join(path, filepath.FromSlash(relative)))
		}
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	files = slices.DeleteFunc(files, func(file string) bool {
		_, known := formatOfName(file)
		info, err := os.Stat(file)
		isData := known && (err != nil || info.Mode().IsRegular()) && !paperwork.MatchString(filepath.Base(file))
		if !isData {
			warnings = append(warnings, fmt.Sprintf("%s was left out, since it does not look like a data file; name it to have it read", file))
		}
		return !isData
	})
	if len(files) == 0 {
		return nil, nil, fmt.Errorf("the folder %s has no data files; give Parquet, CSV, TSV, JSON Lines or .txt files, or name each file", path)
	}
	return files, warnings, nil
}

// partitionsOf returns a column for each folder named NAME=VALUE above a file,
// the nearest first. It has no example if the value is null.
func partitionsOf(path string) (columns []column) {
	for _, folder := range slices.Backward(strings.Split(filepath.ToSlash(filepath.Dir(path)), "/")) {
		name, value, isPartition := strings.Cut(folder, "=")
		if !isPartition {
			continue
		}
		if unescaped, err := url.PathUnescape(value); err == nil {
			value = unescaped
		}
		examples := []string{value}
		if value == "__HIVE_DEFAULT_PARTITION__" {
			examples = nil
		}
		columns = append(columns, column{name: name, examples: fixed(examples)})
	}
	return columns
}
