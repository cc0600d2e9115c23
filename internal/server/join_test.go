package server

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"testing"
	"time"
)

// Whatever the headers' length, one of these replies ends with a full buffer.
func TestEveryReplyArrivesWhole(t *testing.T) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	text := bytes.Repeat([]byte("0123456"), bufferSize)
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size, _ := strconv.Atoi(r.URL.RawQuery)
		w.Header().Set("Content-Length", r.URL.RawQuery)
		_, _ = w.Write(text[:size])
	})}
	go func() { _ = serveJoined(server, listener) }()
	defer func() { _ = server.Close() }()
	for _, closing := range []bool{false, true} {
		client := http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: closing}}
		for i := range 600 {
			size := (1+i%2)*bufferSize - i/2
			response, err := client.Get(fmt.Sprintf("http://%s/?%d", listener.Addr(), size))
			if err != nil {
				t.Fatal(err)
			}
			body, err := io.ReadAll(response.Body)
			if _ = response.Body.Close(); err != nil || !bytes.Equal(body, text[:size]) {
				t.Fatalf("%d of %d bytes: %v", len(body), size, err)
			}
		}
	}
}
