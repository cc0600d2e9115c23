package bfl_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/train"
)

func ExampleFilter_Add() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	dir, err := os.MkdirTemp("", "bfl")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	path, secret := filepath.Join(dir, "hosts.bfl"), bfl.NewSecret()
	rows := datasets.Batch{Keys: [][]byte{[]byte("old.example")}, Member: []bool{true}}
	result, err := train.Build(context.Background(), datasets.Memory(rows), secret, train.Options{})
	check(err)
	check(result.WriteFile(path))

	reader, err := bfl.Open(path, secret)
	check(err)
	writer, err := bfl.Open(path, secret) // in another process, perhaps
	check(err)
	check(writer.Add([]byte("new.example")))
	check(writer.Remove([]byte("old.example")))

	check(reader.Refresh())
	fmt.Println(reader.ContainsString("new.example"), reader.ContainsString("old.example"))
	// Output: true false
}
