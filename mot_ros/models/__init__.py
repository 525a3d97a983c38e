"""Finding, checking, converting and opening ONNX models."""
