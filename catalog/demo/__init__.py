"""The demo's synthetic inputs."""
