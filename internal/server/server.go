// Package server is the process around the HTTP handler of bfl serve: its socket,
// timeouts, TLS and signals.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"
)

// docs/http.md states these.
const (
	headerTimeout = 5 * time.Second
	readTimeout   = 30 * time.Second
	writeTimeout  = 60 * time.Second
	idleTimeout   = 2 * time.Minute
	// drainTimeout is within the 30 s that Kubernetes waits by default.
	drainTimeout   = 25 * time.Second
	maxHeaderBytes = 256 << 10
)

// Config says where and how to listen.
type Config struct {
	Address string
	// LoopbackOnly refuses an address that other machines could reach.
	LoopbackOnly             bool
	CertificateFile, KeyFile string
	Logger                   *slog.Logger
}

// A Service is what is served.
type Service interface {
	http.Handler
	Reload() error
	Close() error
}

// Run checks config, opens the service and serves it until ctx ends. It then
// finishes the requests in flight.
func Run(ctx context.Context, config Config, open func() (Service, error)) error {
	// A small filter leaves so small a heap that the collector runs all the time. It
	// counts these bytes, which are never touched and so take no memory themselves.
	ballast := make([]byte, 12<<20)
	defer runtime.KeepAlive(ballast)

	// SIGHUP would end the process if it came before this.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	address, err := config.resolveAddress()
	if err != nil {
		return err
	}
	var certificate atomic.Pointer[tls.Certificate]
	if err := config.loadCertificate(&certificate); err != nil {
		return err
	}
	service, err := open()
	if err != nil {
		return err
	}
	defer func() { _ = service.Close() }() // it only stops watching
	listener, err := net.ListenTCP("tcp", address)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	server := &http.Server{
		Handler: service, ErrorLog: slog.NewLogLogger(config.Logger.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: headerTimeout, ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		TLSConfig: &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate.Load(), nil }},
	}
	scheme, serve := "http", func() error { return serveJoined(server, listener) }
	if certificate.Load() != nil {
		scheme, serve = "https", func() error { return server.ServeTLS(listener, "", "") }
	}
	failed := make(chan error, 1)
	go func() { failed <- serve() }()
	config.Logger.Info("listening", "url", scheme+"://"+listener.Addr().String())
	for {
		select {
		case err := <-failed:
			return err
		case <-hangups:
			config.Logger.Info("reloading on SIGHUP")
			_ = service.Reload() // it logs
			if err := config.loadCertificate(&certificate); err != nil {
				config.Logger.Error("certificate not reloaded; the old one stays", "error", err)
			}
		case <-ctx.Done():
			return drain(server, config.Logger)
		}
	}
}

func drain(server *http.Server, logger *slog.Logger) error {
	logger.Info("stopping; finishing the requests in flight")
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	if err := server.Shutdown(ctx); err != nil {
		return errors.Join(fmt.Errorf("some requests were still open after %v; their clients must repeat them", drainTimeout), server.Close())
	}
	return nil
}

// resolveAddress resolves a name once, so that what is checked is what is bound.
func (c Config) resolveAddress() (*net.TCPAddr, error) {
	address, err := net.ResolveTCPAddr("tcp", c.Address)
	switch {
	case err != nil:
		return nil, fmt.Errorf("--listen %q is not an address (%w); give HOST:PORT, such as 127.0.0.1:8080", c.Address, err)
	case c.LoopbackOnly && !address.IP.IsLoopback():
		return nil, fmt.Errorf("--listen %q would let other machines ask without a token; give --token-file, or --no-auth if that is intended", c.Address)
	}
	return address, nil
}

func (c Config) loadCertificate(into *atomic.Pointer[tls.Certificate]) error {
	switch {
	case c.CertificateFile == "" && c.KeyFile == "":
		return nil
	case c.CertificateFile == "" || c.KeyFile == "":
		return errors.New("TLS needs a certificate and its key; give both --tls-cert and --tls-key")
	}
	certificate, err := tls.LoadX509KeyPair(c.CertificateFile, c.KeyFile)
	if err != nil {
		return fmt.Errorf("cannot load the certificate: %w; give --tls-cert and --tls-key a matching pair of PEM files", err)
	}
	into.Store(&certificate)
	return nil
}
