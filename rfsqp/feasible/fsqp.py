from .tilt import TiltedRule as ConvexRule
