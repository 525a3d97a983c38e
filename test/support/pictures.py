"""Pictures of coloured rectangles, and their bytes in every camera encoding."""

import cv2
import numpy as np

COLOURS = {'red': (0, 0, 255), 'green': (0, 255, 0), 'blue': (255, 0, 0)}
BOXES = {'red': (40, 30, 100, 150), 'green': (130, 60, 190, 120), 'blue': (220, 100, 300, 220)}

BAYER = [f'bayer_{pattern}' for pattern in ('rggb', 'bggr', 'gbrg', 'grbg')]
COLOUR_ENCODINGS = [
    *(f'{name}{bits}' for name in ('bgr', 'rgb', 'bgra', 'rgba', *BAYER) for bits in (8, 16)),
    *('8UC3', '8UC4', '16UC3', '16UC4'),
    *('yuv422', 'uyvy', 'yuv422_yuy2', 'yuyv', 'nv12', 'nv21', 'nv24'),
]
GREY_ENCODINGS = ['mono8', 'mono16', '8UC1', '16UC1']


def draw(boxes=BOXES, size=(240, 320)):
    image = np.full((*size, 3), 100, np.uint8)
    for name, (x1, y1, x2, y2) in boxes.items():
        image[y1:y2, x1:x2] = COLOURS[name]
    return image


def walking(frame):
    """Red goes right, and blue goes left below it."""
    step = 2 * (frame % 100)
    return draw(
        {'red': (10 + step, 20, 60 + step, 100), 'blue': (260 - step, 130, 310 - step, 220)}
    )


def write_video(path, count=20, fps=10):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*'MJPG'), fps, (320, 240))
    for frame in range(count):
        writer.write(walking(frame))
    writer.release()
    return path


def encode(bgr, encoding, padding=0, big_endian=False):
    """The fields of an Image message, written from sensor_msgs' descriptions of the encodings."""
    height, width = bgr.shape[:2]
    rows = _rows(bgr, encoding)
    if '16' in encoding:
        rows = (rows * np.uint16(257)).astype('>u2' if big_endian else '<u2')
    rows = np.ascontiguousarray(rows).reshape(len(rows), -1).view(np.uint8)
    data, step = np.pad(rows, [(0, 0), (0, padding)]).tobytes(), rows.shape[1] + padding
    if encoding == 'nv24':
        chroma = _yuv(bgr)[..., 1:].reshape(height, -1)
        data += np.pad(chroma, [(0, 0), (0, 2 * padding)]).tobytes()
    layout = {'encoding': encoding, 'is_bigendian': int(big_endian), 'step': step}
    return {'height': height, 'width': width, **layout, 'data': data}


def _rows(bgr, encoding):
    planes = dict(zip('bgr', np.moveaxis(bgr, 2, 0), strict=True))
    planes['a'] = np.full_like(planes['b'], 255)
    y, u, v = np.moveaxis(_yuv(bgr), 2, 0)
    if encoding in GREY_ENCODINGS:
        return cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)
    if encoding.startswith('bayer'):
        mosaic = np.zeros_like(y)
        for (row, column), colour in zip(np.ndindex(2, 2), encoding[6:10], strict=True):
            mosaic[row::2, column::2] = planes[colour][row::2, column::2]
        return mosaic
    if encoding in ('yuv422', 'uyvy'):
        return np.dstack([u[:, ::2], y[:, ::2], v[:, ::2], y[:, 1::2]])
    if encoding in ('yuv422_yuy2', 'yuyv'):
        return np.dstack([y[:, ::2], u[:, ::2], y[:, 1::2], v[:, ::2]])
    if encoding in ('nv12', 'nv21'):
        chroma = np.dstack([u, v] if encoding == 'nv12' else [v, u])[::2, ::2]
        return np.vstack([y, chroma.reshape(len(chroma), -1)])
    if encoding == 'nv24':
        return y
    order = 'bgra'[: int(encoding[-1])] if 'UC' in encoding else encoding.rstrip('816')
    return np.dstack([planes[letter] for letter in order])


def _yuv(bgr):
    """BT.601, limited range."""
    weights = [[0.098, 0.504, 0.257], [0.439, -0.291, -0.148], [-0.071, -0.368, 0.439]]
    return (bgr @ np.transpose(weights) + [16, 128, 128]).round().astype(np.uint8)
