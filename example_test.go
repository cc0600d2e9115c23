package bfl_test

import (
	"context"
	"fmt"
	"log"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/train"
)

func ExampleOpen() {
	secret, err := bfl.ReadSecret("urls.secret")
	if err != nil {
		log.Fatal(err)
	}
	filter, err := bfl.Open("urls.bfl", secret)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(filter.ContainsString("example.test/login"))
}

func ExampleLoad() {
	secret := bfl.NewSecret()
	blocked := datasets.Batch{Keys: [][]byte{[]byte("bad.example"), []byte("worse.example")}, Member: []bool{true, true}}
	result, err := train.Build(context.Background(), datasets.Memory(blocked), secret, train.Options{FPR: 1e-9})
	if err != nil {
		log.Fatal(err)
	}

	filter, err := bfl.Load(result.Data, secret)
	if err != nil {
		log.Fatal(err)
	}
	answers := make([]bool, 2)
	filter.ContainsBatch([][]byte{[]byte("bad.example"), []byte("good.example")}, answers)
	fmt.Println(answers)
	// Output: [true false]
}
